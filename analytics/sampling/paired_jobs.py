"""The same runs of several models, with the tallies of how each differs from the first, run by run."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Sized
from typing import Generic, Self, TypeVar

from aftershock.analytics.sampling.accumulators import BatchSums
from aftershock.analytics.sampling.jobs import CompiledJob, Job, span_of
from aftershock.analytics.sampling.tally_table import TallyTable
from aftershock.sim.core.errors import LimitError
from aftershock.sim.parallel.threads import ThreadedJob

PairedBatch = Sequence[tuple[BatchSums, TallyTable]]
"""For each model: its sums, and the tallies of its differences."""
_Job = TypeVar("_Job", bound=Job)


def paired(jobs: Mapping[Hashable, Job]) -> Callable[[range], PairedBatch]:
    """One job for them all. It is for threads only if each is, since SimPy needs processes."""
    named = [(str(name), job) for name, job in jobs.items()]
    compiled = [(name, job) for name, job in named if isinstance(job, CompiledJob)]
    return _CompiledPairs(compiled) if len(compiled) == len(named) else _Pairs(named)


class _Pairs(Generic[_Job]):
    def __init__(self, jobs: list[tuple[str, _Job]]) -> None:
        self._jobs = jobs

    def __call__(self, runs: range) -> PairedBatch:
        def play(name: str, job: Job) -> Sized:
            finished, stopped = job.play(runs)
            if stopped:
                raise LimitError(f"{name}: {stopped}")
            return finished

        return self._by_batch((play(name, job) for name, job in self._jobs), len(runs), len(runs))[0]

    def _by_batch(self, played: Iterable[Sized], runs: int, size: int) -> list[PairedBatch]:
        """`played` has the runs of each model in turn. There are no batches if any has too few."""
        by_model, baseline = [], None
        for (_, job), finished in zip(self._jobs, played, strict=True):
            if len(finished) < runs:
                return []
            values = job.template.values(finished)
            baseline = baseline or values
            gaps = {key: values[key] - baseline[key] for key in values if key in baseline}
            sums = job.template.batches(finished, values, size)
            by_model.append(zip(sums, TallyTable.by_batch(gaps, runs, size), strict=True))
        return list(zip(*by_model, strict=True))


class _CompiledPairs(_Pairs[CompiledJob], ThreadedJob):
    def several(self, batches: Sequence[range]) -> list[PairedBatch]:
        runs = span_of(batches)
        return self._by_batch((job.play_compiled(runs) for _, job in self._jobs), len(runs), len(batches[0]))

    def load(self) -> None:
        for _, job in self._jobs:
            job.load()

    def twin(self, poll: Callable[[], None]) -> Self:
        return type(self)([(name, job.twin(poll)) for name, job in self._jobs])

    def twin_bytes(self) -> float:
        return sum(job.twin_bytes() for _, job in self._jobs)
