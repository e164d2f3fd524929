"""Our estimate of a published figure: a number, guaranteed bounds, or a sample with its intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from aftershock.analytics.core.confidence import Tally
from aftershock.analytics.core.results import Interval, Result, as_interval, least_of
from aftershock.analytics.sampling.jobs import job_for
from aftershock.processes.model import Model
from aftershock.processes.runtime.interpreter import MAX_EVENTS
from aftershock.sim.core.errors import LimitError
from aftershock.sim.core.jit import Floats


@dataclass(frozen=True)
class Sampled:
    """A sampled estimate: its interval at any confidence, and its number of runs."""

    interval: Callable[[float], Interval]
    runs: int


Estimate = Sampled | Interval | float


def interval_at(confidence: float, estimate: Estimate) -> Interval:
    return estimate.interval(confidence) if isinstance(estimate, Sampled) else as_interval(estimate)


def mean_of(values: Floats) -> Sampled:
    """Student's interval. Given the run-by-run differences of two alternatives, it is the paired one."""
    return Sampled(Tally.of(values).student, len(values))


def minimum_of_mean(profiles: Floats) -> Sampled:
    """The lowest point of a mean curve, by Student's intervals.

    Parameters
    ----------
    profiles : ndarray
        A row for each run, and a column for each step.

    Returns
    -------
    Sampled
        In the unit of `profiles`. Its upper end is wrong if that of any step is, so only that end has a
        Bonferroni correction.
    """
    steps = {Tally.of(step) for step in profiles.T}

    def interval(confidence: float) -> Interval:
        band = least_of(step.student(1 - (1 - confidence) / len(steps)) for step in steps)
        return replace(band, low=min(step.student(confidence).low for step in steps))

    return Sampled(interval, len(profiles))


def figure_of(result: Result, name: str) -> Sampled:
    """A figure of a sampled method, with that method's own intervals."""
    evidence, runs = result.evidence, result.runs
    assert evidence is not None
    assert runs is not None
    return Sampled(lambda confidence: as_interval(evidence.figures(confidence)[name]), runs)


def per_run(model: Model, seed: int, runs: int) -> dict[str, Floats]:
    """Each mean of `simulate`, run by run. With one seed, models meet the same disasters in each run."""
    job = job_for(model, seed, None, MAX_EVENTS)
    finished, stopped = job.play(range(runs))
    if stopped:
        raise LimitError(stopped)
    return job.template.values(finished)
