"""`simulate`: Monte Carlo estimates from independent runs, of a model with agents or of a cascade."""

import time
from typing import cast

from aftershock.analytics.core.results import Result
from aftershock.analytics.sampling.accumulators import Sample
from aftershock.analytics.sampling.batch_loop import run_batches
from aftershock.analytics.sampling.checkpoints import Folder, open_checkpoint
from aftershock.analytics.sampling.engines import AUTO
from aftershock.analytics.sampling.jobs import add_batch, job_for
from aftershock.processes.model import StochasticModel
from aftershock.processes.runtime.episodes import horizon_seconds
from aftershock.processes.runtime.interpreter import MAX_EVENTS
from aftershock.sim.core.arguments import checked
from aftershock.sim.core.checks import check_positive
from aftershock.sim.core.errors import LimitError
from aftershock.sim.core.units import Span
from aftershock.sim.parallel.batches import Progress, Workers
from aftershock.sim.parallel.pools import DEFAULT_WORKERS

MOST_RUNS = 10_000_000


@checked
def simulate(
    model: StochasticModel,
    runs: int | None = None,
    *,
    seed: int | None = None,
    precision: float | None = None,
    horizon: Span | None = None,
    engine: str = AUTO,
    workers: Workers = DEFAULT_WORKERS,
    checkpoint: Folder | None = None,
    max_events: int = MAX_EVENTS,
    progress: Progress | None = None,
) -> Result:
    """Estimate a model's results from independent simulated runs, with 95% confidence intervals.

    Parameters
    ----------
    model : Model or Cascade
        From `Model`, `load` or `example`, or a model of `aftershock.cascades`.
    runs : int, optional
        By default 10,000 episodes, 100 runs over a `horizon`, or at most 10,000,000 with a `precision`.
        Large coupled networks have fewer than 10,000 by default.
    seed : int, optional
        By default the model's.
    precision : float, optional
        Stop once each mean is known to ± this much. That is an absolute error for a probability or a metric
        in [0, 1], and a relative error for any other mean.
    horizon : str or timedelta, optional
        A duration such as "50 yr". Each run then follows the network for that long from intact, and the
        results are availability, the mean metric and yearly rates. By default a run is one episode.
    engine : str, default "auto"
        "simpy", "compiled", or "auto" for the compiled engine wherever it can run the model. It changes no
        number, and `details["engine"]` says which ran.
    workers : int, Executor, Dask client or str, default 1
        A number of processes, a `concurrent.futures` executor, a Dask client or the address of a
        scheduler. For the compiled engine a number is of threads, and if none is given there is one for
        each core. It changes no number.
    checkpoint : path, optional
        A folder from which the same call goes on after it was stopped. It changes no number.
    max_events : int, default 100000
        The most events that an episode may have. The default grows to 20 for each component.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Result
        E[N], E[T], E[worst] and the other results that the model asks for, with times in its unit. For
        episodes and cascades it has a `curve`.

    Raises
    ------
    ModelError
        If the `engine` is "compiled" and cannot run the model. The message names what is in the way.
    LimitError
        If an episode has more than `max_events` events, or `runs` do not reach the `precision`.
    Interrupted
        On Ctrl-C. Its `partial` is the estimate so far.

    Notes
    -----
    The interval for a mean is Gaffke's bound, approximated by a beta distribution: it adds one
    pseudo-observation at each end of the possible range. For a probability this is the Clopper-Pearson
    interval. Where the range is unbounded, the pseudo-observation lies well beyond the values seen.

    References
    ----------
    Gaffke (2005). Three test statistics for a nonparametric one-sided hypothesis on the mean of a
    nonnegative variable. Mathematical Methods of Statistics 14(4).

    Examples
    --------
    With at most one disaster in an episode, T is the repair time.

    >>> import aftershock as ash
    >>> from aftershock.processes import Crews, poisson, strike
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> disasters = poisson("0.1/d", strike(["ab"]))
    >>> model = ash.Model(network, disasters, Crews(1, link_time="10 d"), max_strikes=1)
    >>> ash.simulate(model, runs=100)["E[T]"].value
    10.0
    """
    started = time.perf_counter()
    seed = model.resolve_seed(seed)
    if precision is not None:
        check_positive("the precision", precision)
    if runs is None:
        runs = MOST_RUNS if precision else model.default_runs(horizon)
    job = job_for(model, seed, horizon, max_events, engine=engine)
    options = {"seed": seed, "precision": precision, "horizon": horizon_seconds(horizon)}
    goal = _PrecisionGoal(precision) if precision else None
    result = run_batches(
        job,
        job.empty_sample(),
        add_batch,
        lambda sample: job.result(sample, time.perf_counter() - started),
        runs=runs,
        batch_size=job.batch_size,
        workers=workers,
        checkpoint=open_checkpoint(checkpoint, "simulate", model, **options),
        probe=not precision and not model.has_generators,
        progress=progress,
        enough=goal.share_done if goal else lambda sample: 0.0,
        memory=job.memory,
        revive=lambda stored: job.empty_sample().restore(stored),
    )
    if precision and goal and (shortfall := goal.shortfall(cast(Sample, result.evidence))) > 1:
        reached = f"after {runs:,} runs the precision is {shortfall * precision:.2g}, not {precision:g}"
        raise LimitError(f"{reached}; that needs about {runs * shortfall**2:,.0f} runs", result)
    return result


class _PrecisionGoal:
    """How far a sample is from a precision. While the widest interval is too wide, the others can wait."""

    def __init__(self, precision: float) -> None:
        self._precision, self._widest, self._good_until = precision, "", 0.0

    def shortfall(self, sample: Sample) -> float:
        """How many times too wide the widest interval is."""
        widths = sample.precisions(sample.tallies)
        self._widest, self._good_until = max(widths, key=widths.__getitem__), 1.1 * sample.runs
        return widths[self._widest] / self._precision

    def share_done(self, sample: Sample) -> float:
        is_recent = sample.runs < self._good_until
        shortfall = sample.precisions([self._widest])[self._widest] / self._precision if is_recent else 0.0
        return max(shortfall if shortfall > 1 else self.shortfall(sample), 1.0) ** -2
