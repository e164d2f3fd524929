"""Resilience R and robustness M of any model: equations 3 and 6 of Ganin et al. (2016).

The model's metric is the critical functionality K(t), and the intact metric its nominal value. M is the mean
of each run's lowest K. The lowest point of the mean of K, which their Fig. 4 reports, stands beside it.
"""

from typing import TYPE_CHECKING, cast

import numpy as np

from aftershock.analytics.core.results import Figures, Interval
from aftershock.analytics.ctmc.chain import Chain, solvers_of
from aftershock.analytics.ctmc.solvers import RewardCurve
from aftershock.processes.measure import LOWEST_MEAN, RESILIENCE, ROBUSTNESS
from aftershock.processes.runtime.episodes import Episodes
from aftershock.sim.core.arguments import checked
from aftershock.sim.core.checks import check_positive, wrong_type
from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.jit import Floats, Ints, entry_kernel
from aftershock.sim.core.units import UNITS, Span, is_timedelta, seconds

if TYPE_CHECKING:
    import pandas as pd

_MOST_CELLS = 4_000
_PRECISION = 1e-10


@checked
def resilience(trace: "pd.DataFrame", control_time: float | Span, nominal: float = 1.0) -> dict[str, float]:
    """Compute resilience R and robustness M of one run, simulated or observed.

    Parameters
    ----------
    trace : pandas.DataFrame or mapping
        What `trace` gives, or any table of the `metric` from each `time` on. Times start at 0 or later,
        and are in order.
    control_time : float, str or timedelta
        A number in the unit of those times; or a duration such as "30 d", if they are timedeltas or come
        from `trace`.
    nominal : float, default 1.0
        The metric of the intact system, which also holds until the first row.

    Returns
    -------
    dict
        "R", a share of the nominal metric, and "M", a value of the metric.

    Raises
    ------
    ModelError
        If a column is missing, the times are out of order, or a metric is not finite.

    Notes
    -----
    For the metric K(t), its nominal value K0 and the control time T_C::

        R = (integral of K(t) from 0 to T_C) / (K0 * T_C)
        M = the least K(t) in that time, and at most K0

    A value that holds for no time counts in neither.

    References
    ----------
    Ganin et al. (2016). Operational resilience: concepts, design and analysis. Scientific Reports 6,
    19540. Equations 3 and 6.

    Examples
    --------
    Half the service is lost for 5 days out of 10.

    >>> import aftershock as ash
    >>> ash.resilience({"time": [0, 5], "metric": [0.5, 1.0]}, control_time=10)
    {'R': 0.75, 'M': 0.5}
    """
    if not hasattr(trace, "keys") and not isinstance(trace, np.ndarray):
        raise wrong_type("trace", "a table with the columns time and metric", trace)
    if missing := [column for column in ("time", "metric") if column not in trace]:
        raise ModelError(f"a trace needs the column {missing[0]!r}")
    times, unit = np.asarray(trace["time"]), getattr(trace, "attrs", {}).get("unit")
    is_span = isinstance(control_time, str) or is_timedelta(control_time)
    if any(map(is_timedelta, times[:1])) and is_span:
        times, unit = np.array([seconds(time) for time in times]), "s"
    if is_span and unit:
        control_time = seconds(cast(Span, control_time)) / UNITS[unit]
    times, metrics = times.astype(float), np.array(trace["metric"], dtype=float)
    if times.ndim != 1 or times.shape != metrics.shape:
        raise ModelError("a trace needs one metric for each time")
    if not (np.isfinite(metrics).all() and (np.diff(times, prepend=0) >= 0).all()):
        raise ModelError("a trace needs times in order from 0 on, each with a finite metric")
    limits = check_positive("the control time", control_time), check_positive("the nominal metric", nominal)
    values = _of_profiles(times, metrics, np.array([0, len(times)], np.int64), *limits)
    return {name: float(value[0]) for name, value in values.items()}


def of_episodes(episodes: Episodes, control_time: Span, nominal: float) -> dict[str, Floats]:
    return _of_profiles(episodes.times, episodes.metrics, episodes.firsts, seconds(control_time), nominal)


def of_chain(chain: Chain, control_time: Span, tolerance: float) -> Figures:
    gauge, solver = chain.model.gauge, solvers_of(chain)
    length = seconds(control_time) / UNITS[chain.model.unit]
    metrics = np.array([gauge(state) for state in solver.space.states])
    # In a state that was cut off, the metric may be anywhere in its range, as far as that is known.
    ends = [end for end in (gauge.low, gauge.high) if solver.cut and np.isfinite(end)]
    low, high = min([metrics.min(), *ends]), max([metrics.max(), *ends])
    mean = chain.accumulated(gauge, control_time).times(1 / length).widened(solver.cut * (high - low))
    worst = solver.totals.worst(
        -metrics,
        -low,
        tolerance * gauge.intact,
        lambda badness: chain.hitting(lambda state: -gauge(state) >= badness, control_time),
    )
    return {
        RESILIENCE.name: mean.within(low, high).times(1 / gauge.intact),
        ROBUSTNESS.name: worst.times(-1).within(low, gauge.intact),
        LOWEST_MEAN.name: _lowest_mean(solver.follow(metrics, (low, high)), seconds(control_time)).within(
            low, high
        ),
    }


def _lowest_mean(metric: RewardCurve, until: float) -> Interval:
    """Bounds on the least mean up to `until` seconds, by halving the cells in which it may lie."""
    metric.at(np.array([until]))
    # A bound on the curvature holds within one window of the solver, so no cell may span two.
    begins = np.array(metric.transient.begins)
    times = np.append(begins[begins < until], until)
    while True:
        value, low, high = metric.at(times)
        bending = metric.transient.chord_error(times)[:, 0]
        floors = np.minimum(low[:-1], low[1:]) - bending
        coarse = bending > (high - low)[1:] / 4 + _PRECISION * np.abs(value).max()
        split = np.flatnonzero((floors < high.min()) & coarse)
        finer = np.union1d(times, (times[split] + times[split + 1]) / 2)
        if not len(times) < len(finer) <= _MOST_CELLS:
            return Interval(value.min(), floors.min(), high.min())
        times = finer


def _of_profiles(
    times: Floats, metrics: Floats, firsts: Ints, length: float, nominal: float
) -> dict[str, Floats]:
    """R and M of runs laid end to end, as in `Episodes`."""
    kept, lowest = np.empty((2, len(firsts) - 1))
    _integrate(times, metrics, firsts, float(length), float(nominal), kept, lowest)
    return {RESILIENCE.name: kept, ROBUSTNESS.name: lowest}


@entry_kernel
def _integrate(
    times: Floats, metrics: Floats, firsts: Ints, length: float, nominal: float, kept: Floats, lowest: Floats
) -> None:
    """A value that holds for no time counts in neither."""
    for run in range(len(kept)):
        loss, least, stop = 0.0, nominal, firsts[run + 1]
        for point in range(firsts[run], stop):
            span = (min(times[point + 1], length) if point + 1 < stop else length) - times[point]
            if span > 0:
                loss += span * (nominal - metrics[point])
                least = min(least, metrics[point])
        kept[run], lowest[run] = 1 - loss / (nominal * length), least
