"""Durations: fixed, phase-type, or any other distribution."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from random import Random
from typing import Any

import numpy as np

from aftershock.sim.core.arguments import checked_strictly
from aftershock.sim.core.checks import check_choice, check_finite, check_int, check_positive
from aftershock.sim.core.code_origin import is_ours
from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.jit import Floats
from aftershock.sim.core.units import UNITS, Span, as_typed, canonical_unit, format_span, seconds, to_ticks
from aftershock.sim.core.wording import describe_value
from aftershock.sim.timing import variates
from aftershock.sim.timing.variates import Term


@dataclass(frozen=True)
class Phases:
    """A phase-type distribution: the time that a small Markov chain takes to finish."""

    start: tuple[tuple[int, float], ...]
    """The first phase, with its probability."""
    moves: tuple[tuple[tuple[int | None, float], ...], ...]
    """For each phase, where it can go and at what rate a second. `None` is the finish."""


class Duration:
    """A random or fixed length of time. `mean` and `variance` are in seconds."""

    phases: Phases | None = None
    least, most = 0.0, math.inf
    ticks: int | None = None
    """Its length on the simulation clock, if it is fixed."""

    def __init__(self, text: str, mean: float, variance: float, *parameters: object) -> None:
        self.mean = mean
        self.variance = variance
        self._text = text
        self.parameters = parameters
        """What defines it beside its class, its mean and its variance."""
        self._identity = (type(self), mean, variance, *parameters)
        self._hash = hash((mean, variance))

    @property
    def is_instant(self) -> bool:
        return self.ticks == 0 or not self.mean

    def terms(self) -> tuple[Term, ...] | None:
        """What it is the sum of, if kernels can draw it. If not, it overrides `sample`."""
        return (variates.phase_type_term(self.phases.start, self.phases.moves),) if self.phases else None

    @cached_property
    def law(self) -> tuple[float, ...] | None:
        """Its `terms`, as `draw_seconds` takes them."""
        return None if (terms := self.terms()) is None else variates.law_of(terms)

    @cached_property
    def kernel_law(self) -> Floats | None:
        """The `law`, unless a subclass of a user's may draw in its own way."""
        return None if self.law is None or not is_ours(type(self).__module__) else np.array(self.law, float)

    def sample(self, random: Random) -> float:
        if self.law is None:
            raise ModelError(f"the duration {self} has no way to be drawn")
        return variates.draw_seconds(self.law, 0, random)

    def draw_ticks(self, random: Random) -> int:
        """A continuous duration takes at least one tick, so that rounding cannot make a tie of it."""
        return max(to_ticks(self.sample(random)), int(self.law is not None))

    def __repr__(self) -> str:
        return self._text or format_span(self.mean)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Duration) and self._identity == other._identity

    def __hash__(self) -> int:
        return self._hash


@checked_strictly
class Fixed(Duration):
    """A duration that is always the same. Text such as "15 d" means this too.

    Parameters
    ----------
    length : str or timedelta
        The length, in a unit of "s", "min", "h", "d", "month" or "yr". A year is 365.25 days, and a month is
        a twelfth of a year.
    label : str, default ""
        How it prints, if not as `length` was typed.

    Attributes
    ----------
    mean, variance : float
        In seconds and square seconds, as for every duration.

    Examples
    --------
    >>> from aftershock.processes import Fixed
    >>> Fixed("1.5 h").mean
    5400.0
    """

    def __init__(self, length: Span, *, label: str = "") -> None:
        super().__init__(label or as_typed(length), seconds(length), 0.0)
        self.least = self.most = self.mean
        self.ticks = to_ticks(self.mean)

    def terms(self) -> tuple[Term, ...]:
        return (Term(variates.FIXED, (self.mean,)),)


@checked_strictly
class Exp(Duration):
    """An exponential duration. As text it is "exp(15 d)".

    Parameters
    ----------
    mean : str or timedelta
        Its mean m, such as "15 d".

    Notes
    -----
    The chance that it is longer than t is exp(-t/m), and its variance is m². It is phase-type, so it can be
    part of an exact chain.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import Crews, Exp, once, strike
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> model = ash.Model(network, once(strike(["a"])), Crews(node_time=Exp("2 d")), times=["2 d"])
    >>> round(ash.solve(model)["P(T<=2 d)"].value, 4)  # 1 - 1/e
    0.6321
    """

    def __init__(self, mean: Span) -> None:
        average = _mean(mean)
        super().__init__(f"exp({as_typed(mean)})", average, average * average)
        self.phases = Phases(((0, 1.0),), (((None, 1 / average),),))

    @classmethod
    def at_rate(cls, per_second: float) -> "Exp":
        between = cls(f"{1 / per_second!r} s")
        between._text = f"exp({format_span(between.mean)})"
        return between

    def terms(self) -> tuple[Term, ...]:
        return (Term(variates.EXPONENTIAL, (self.mean,)),)


@checked_strictly
class Erlang(Duration):
    """A sum of equal exponential phases. As text it is "erlang(3, 15 d)".

    Parameters
    ----------
    phases : int
        The number of phases k, from 1 to 10,000.
    mean : str or timedelta
        The mean m of the whole, such as "15 d".

    Notes
    -----
    Its variance is m²/k, so with many phases it stands in for a fixed time in an exact chain, at the cost
    of more states.

    Examples
    --------
    >>> from aftershock.processes import Erlang
    >>> repair = Erlang(4, "10 s")
    >>> repair.mean, repair.variance
    (10.0, 25.0)
    """

    def __init__(self, phases: int, mean: Span) -> None:
        self._count, average = check_int("the number of Erlang phases", phases, 1), _mean(mean)
        check_finite("the number of Erlang phases", phases, 1, 10_000)
        super().__init__(f"erlang({phases}, {as_typed(mean)})", average, average * average / phases)
        following = [*range(1, phases), None]
        self.phases = Phases(((0, 1.0),), tuple(((after, phases / average),) for after in following))

    def terms(self) -> tuple[Term, ...]:
        return (Term(variates.GAMMA, (self._count, self.mean / self._count)),)


@checked_strictly
class HyperExp(Duration):
    """A mixture of exponential durations. As text it is "hyperexp(0.9, 1 d, 0.1, 30 d)".

    Parameters
    ----------
    *branches : tuple of (float, str or timedelta)
        Pairs of a probability p and a mean m, such as `(0.9, "1 d")`. The probabilities sum to 1.

    Notes
    -----
    The chance that it is longer than t is the sum of p·exp(-t/m) over the branches. It is phase-type, and
    varies at least as much as an exponential duration with the same mean.

    Examples
    --------
    >>> from aftershock.processes import HyperExp
    >>> HyperExp((0.75, "1 d"), (0.25, "9 d")).mean / 86_400
    3.0
    """

    def __init__(self, *branches: tuple[float, Span]) -> None:
        chances = [check_finite("a hyperexponential probability", chance, 0, 1) for chance, _ in branches]
        if not math.isclose(math.fsum(chances), 1, abs_tol=1e-9):
            raise ModelError(f"hyperexponential probabilities must sum to 1, not {sum(chances):g}")
        self._chances = [chance / math.fsum(chances) for chance in chances]
        self._means = [_mean(mean) for _, mean in branches]
        pairs = tuple(zip(self._chances, self._means, strict=True))
        average = sum(chance * mean for chance, mean in pairs)
        square = sum(2 * chance * mean * mean for chance, mean in pairs)
        text = ", ".join(f"{chance:g}, {as_typed(mean)}" for chance, mean in branches)
        super().__init__(f"hyperexp({text})", average, square - average * average, pairs)
        start = tuple((phase, chance) for phase, chance in enumerate(self._chances) if chance)
        self.phases = Phases(start, tuple(((None, 1 / mean),) for mean in self._means))


@checked_strictly
class Coxian(Duration):
    """Exponential phases in a row, after any of which it may end. As text it is "coxian(1 d, 0.3, 20 d)".

    Parameters
    ----------
    means : sequence of str or timedelta
        The mean of each phase, such as `["1 d", "20 d"]`.
    go_on : sequence of float
        For each phase but the last, the chance that the next one follows.

    Notes
    -----
    Its mean is m₁ + p₁·(m₂ + p₂·(m₃ + ...)), for the means m and the chances p. It is phase-type.

    Examples
    --------
    One repair in four needs a part that takes 20 days more.

    >>> from aftershock.processes import Coxian
    >>> Coxian(["1 d", "20 d"], go_on=[0.25]).mean / 86_400
    6.0
    """

    def __init__(self, means: Sequence[Span], go_on: Sequence[float]) -> None:
        if len(go_on) != len(means) - 1:
            raise ModelError("a Coxian duration takes one probability between each two phases")
        chances = [check_finite("a Coxian probability", chance, 0, 1) for chance in go_on]
        self._steps = tuple(zip(map(_mean, means), [*chances, 0.0], strict=True))
        average = square = 0.0
        for mean, chance in reversed(self._steps):
            square = 2 * mean * mean + chance * (2 * mean * average + square)
            average = mean + chance * average
        rest = "".join(f", {p:g}, {as_typed(mean)}" for p, mean in zip(chances, means[1:], strict=True))
        text = f"coxian({as_typed(means[0])}{rest})"
        super().__init__(text, average, square - average * average, self._steps)
        moves = tuple(
            tuple((to, share / mean) for to, share in ((phase + 1, chance), (None, 1 - chance)) if share)
            for phase, (mean, chance) in enumerate(self._steps)
        )
        self.phases = Phases(((0, 1.0),), moves)


@checked_strictly
class Distribution(Duration):
    """A duration with any distribution of `scipy.stats`.

    Parameters
    ----------
    frozen : scipy.stats frozen distribution
        A continuous or discrete distribution with its parameters. It must have no negative values.
    unit : str
        The unit of its values: "s", "min", "h", "d", "month" or "yr".

    Notes
    -----
    It is drawn by inversion, one value at a time. The text forms "uniform(1 d, 3 d)", "gamma(2.5, 15 d)",
    "weibull(1.5, 15 d)" and "lognormal(0.5, 15 d)" are far quicker.

    Examples
    --------
    >>> from scipy import stats
    >>> from aftershock.processes import Distribution
    >>> Distribution(stats.triang(0.5, loc=1, scale=2), unit="h").mean
    7200.0
    """

    def __init__(self, frozen: Any, unit: str) -> None:
        if not all(hasattr(frozen, name) for name in ("ppf", "support", "dist")):
            raise ModelError(f"{describe_value(frozen)} is not a frozen scipy.stats distribution")
        self.frozen, self.unit = frozen, UNITS[canonical_unit(unit)]
        arguments = [*map(str, frozen.args), *(f"{key}={value}" for key, value in frozen.kwds.items())]
        text = f"{frozen.dist.name}({', '.join(arguments)}) {unit}"
        lowest = float(frozen.support()[0])
        if math.isnan(lowest):
            raise ModelError(f"the duration {text} has parameters that SciPy does not accept")
        if lowest < 0:
            raise ModelError(f"the duration {text} can be negative; truncate it at 0")
        mean, variance = float(frozen.mean()) * self.unit, float(frozen.var()) * self.unit**2
        super().__init__(text, mean, variance, frozen)
        self.least, self.most = lowest * self.unit, float(frozen.support()[1]) * self.unit

    def sample(self, random: Random) -> float:
        # SciPy puts the 0 quantile of a discrete distribution one below its support.
        return float(self.frozen.ppf(random.random() or 0.5)) * self.unit


class Family(Duration):
    """A distribution of two parameters. Checkpoints hold `draw`, its name in `random.Random`."""

    def __init__(self, text: str, mean: float, variance: float, draw: str, *arguments: float) -> None:
        super().__init__(text, mean, variance, draw, arguments)
        self.draw, self.arguments = draw, arguments
        if draw == "uniform":
            self.least, self.most = arguments

    def terms(self) -> tuple[Term, ...]:
        return (Term(_FAMILIES[self.draw], self.arguments),)


_FAMILIES = {
    "uniform": variates.UNIFORM,
    "gammavariate": variates.GAMMA,
    "lognormvariate": variates.LOGNORMAL,
    "weibullvariate": variates.WEIBULL,
}


DurationLike = Duration | Span


def duration(value: DurationLike) -> Duration:
    """`value` as a `Duration`. Text reads "15 d", "exp(15 d)", "erlang(3, 15 d)" and the like."""
    if isinstance(value, Duration):
        return value
    if hasattr(value, "ppf"):
        raise ModelError('a SciPy distribution has no unit; write Distribution(frozen, unit="d")')
    call = None if isinstance(value, timedelta) else re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", str(value))
    if not call or not (isinstance(value, str) or call[1].lower() in _FORMS):
        seconds(value)  # An error from `Fixed` would name its own argument.
        return Fixed(value)
    usage, build = _FORMS[check_choice("kind of duration", call[1].lower(), _FORMS)]
    arguments = [argument.strip() for argument in call[2].split(",")]
    try:
        return build(*arguments)
    except ModelError:
        raise
    except (TypeError, ValueError):
        raise ModelError(f'{value!r} is not a duration; write it like "{usage}"') from None
    except OverflowError:
        raise ModelError(f"the duration {value!r} is too widely spread to compute with") from None


def _mean(span: Span) -> float:
    average = seconds(span)
    if not 1e-100 < average < 1e100:
        raise ModelError(f"the mean of a random duration must be above 0 and below 1e100 s, not {span!r}")
    return average


def _uniform(shortest: str, longest: str) -> Duration:
    low, high = seconds(shortest), seconds(longest)
    if low > high:
        raise ModelError(f"uniform({shortest}, {longest}) has its longest time first")
    if low == high:
        return Fixed(shortest)
    text = f"uniform({shortest}, {longest})"
    return Family(text, (low + high) / 2, (high - low) ** 2 / 12, "uniform", low, high)


def _gamma(shape: str, mean: str) -> Duration:
    k, average = check_positive("a gamma shape", float(shape)), _mean(mean)
    return Family(f"gamma({shape}, {mean})", average, average**2 / k, "gammavariate", k, average / k)


def _lognormal(sigma: str, mean: str) -> Duration:
    spread, average = check_positive("a lognormal sigma", float(sigma)), _mean(mean)
    variance, mu = average**2 * math.expm1(spread**2), math.log(average) - spread**2 / 2
    return Family(f"lognormal({sigma}, {mean})", average, variance, "lognormvariate", mu, spread)


def _weibull(shape: str, mean: str) -> Duration:
    k, average = check_positive("a Weibull shape", float(shape)), _mean(mean)
    scale = average / math.gamma(1 + 1 / k)
    variance = scale**2 * math.gamma(1 + 2 / k) - average**2
    return Family(f"weibull({shape}, {mean})", average, variance, "weibullvariate", scale, k)


_FORMS: dict[str, tuple[str, Callable[..., Duration]]] = {
    "exp": ("exp(15 d)", Exp),
    "erlang": ("erlang(3, 15 d)", lambda phases, mean: Erlang(int(phases), mean)),
    "hyperexp": (
        "hyperexp(0.9, 1 d, 0.1, 30 d)",
        lambda *parts: HyperExp(*zip(map(float, parts[::2]), parts[1::2], strict=True)),
    ),
    "coxian": ("coxian(1 d, 0.3, 20 d)", lambda *parts: Coxian(parts[::2], [*map(float, parts[1::2])])),
    "uniform": ("uniform(1 d, 3 d)", _uniform),
    "gamma": ("gamma(2.5, 15 d)", _gamma),
    "lognormal": ("lognormal(0.5, 15 d)", _lognormal),
    "weibull": ("weibull(1.5, 15 d)", _weibull),
}
