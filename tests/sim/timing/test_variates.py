"""The variates that the compiled engine draws, against SciPy's distributions and against Python's draws."""

import math

import numba
import numpy as np
import pytest
from scipy import integrate, stats

from aftershock.processes.disasters.omori import OmoriDelay
from aftershock.sim.core.random_streams import Stream, StreamCursor
from aftershock.sim.timing.composite_durations import Residual, add_durations, scale_duration
from aftershock.sim.timing.durations import duration
from aftershock.sim.timing.variates import draw_seconds


@numba.njit
def drawn_in_a_kernel(law, cursor, count):
    drawn = np.empty(count)
    for place in range(count):
        drawn[place] = draw_seconds(law, 0, cursor)
    return drawn


def weibull(shape, mean):
    return stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape)).cdf


def mixture(*parts):
    return lambda t: sum(share * stats.expon(scale=mean).cdf(t) for share, mean in parts)


def normalised(density, end):
    grid = np.append(0, np.geomspace(1e-9, end, 50_000))
    area = integrate.cumulative_trapezoid(density(grid), grid, initial=0)
    return lambda t: np.interp(t, grid, area / area[-1])


GAPS = {
    "exp(3 s)": stats.expon(scale=3).cdf,
    "erlang(4, 6 s)": stats.gamma(4, scale=1.5).cdf,
    "hyperexp(0.9, 1 s, 0.1, 30 s)": mixture((0.9, 1), (0.1, 30)),
    "coxian(1 s, 0.25, 2 s)": mixture((0.5, 1), (0.5, 2)),
    "uniform(1 s, 4 s)": stats.uniform(1, 3).cdf,
    **{f"gamma({shape}, 5 s)": stats.gamma(shape, scale=5 / shape).cdf for shape in (0.05, 0.5, 1, 2.5, 400)},
    "lognormal(0.8, 4 s)": stats.lognorm(0.8, scale=4 * math.exp(-0.32)).cdf,
    **{f"weibull({shape}, 3 s)": weibull(shape, 3) for shape in (0.6, 2)},
}
LAWS = [
    *((duration(text), cdf) for text, cdf in GAPS.items()),
    *(
        (Residual(duration(text)), normalised(lambda t, cdf=cdf: 1 - cdf(t), 1e4))
        for text, cdf in GAPS.items()
    ),
    (Residual(duration("3 s")), stats.uniform(0, 3).cdf),
    *(
        (OmoriDelay("2 s", p, "500 s"), normalised(lambda t, p=p: (t + 2) ** -p, 500))
        for p in (0, 0.7, 1, 2.5)
    ),
    (
        add_durations(duration("exp(3 s)"), scale_duration(duration("gamma(0.5, 1 s)"), 1.5)),
        stats.gamma(1.5, scale=3).cdf,
    ),
    (add_durations(duration("2 s"), duration("uniform(1 s, 4 s)")), stats.uniform(3, 3).cdf),
]


@pytest.mark.parametrize(("length", "cdf"), LAWS, ids=[str(length) for length, _ in LAWS])
def test_draws_follow_the_law_and_are_those_of_python(length, cdf):
    """False alarm: 1e-6 for each law."""
    drawn, stream = drawn_in_a_kernel(np.array(length.law, float), StreamCursor(key=7), 100_000), Stream(7)
    assert stats.kstest(drawn, cdf).pvalue > 1e-6
    assert drawn[:300].tolist() == [length.sample(stream) for _ in range(300)]
