"""The simulation of `check`: SimPy's result, with the comparison of the engines summed beside it."""

import time
from dataclasses import asdict, dataclass
from typing import Any, cast

from aftershock.analytics.core.results import Result
from aftershock.analytics.sampling.accumulators import Sample
from aftershock.analytics.sampling.batch_loop import run_batches
from aftershock.analytics.sampling.checkpoints import Folder, open_checkpoint
from aftershock.analytics.sampling.engines import SIMPY
from aftershock.analytics.sampling.jobs import Batch, SimPyJob, add_batch, job_for
from aftershock.processes.model import Model
from aftershock.processes.runtime.interpreter import MAX_EVENTS
from aftershock.sim.core.units import Span
from aftershock.sim.parallel.batches import Progress, Workers
from aftershock.sim.parallel.interrupts import CtrlC
from aftershock.validation.engine_comparison import ComparingJob, EngineComparison


@dataclass
class _Sums:
    sample: Sample
    comparison: EngineComparison

    def add(self, batch: tuple[Batch, EngineComparison]) -> "_Sums":
        return _Sums(add_batch(self.sample, batch[0]), self.comparison.followed_by(batch[1]))

    def sums(self) -> dict[str, Any]:
        """A checkpoint of `simulate`, with one more key."""
        return self.sample.sums() | {"engines": asdict(self.comparison)}


class BothEngines:
    def __init__(self, model: Model, seed: int, horizon: Span | None) -> None:
        self._job = ComparingJob.of(cast(SimPyJob, job_for(model, seed, horizon, MAX_EVENTS, engine=SIMPY)))
        self.comparison: EngineComparison | None = None
        """For the runs of the latest result, even of one that was interrupted."""

    def simulate(
        self, runs: int | None, workers: Workers, checkpoint: Folder | None, progress: Progress | None
    ) -> Result:
        """What `simulate` gives on the SimPy engine."""
        job, started = self._job, time.perf_counter()
        runs = job.model.default_runs(job.horizon) if runs is None else runs
        with CtrlC():
            job.compiled.load()  # Once here, and not by every worker at the same time.

        def answer(sums: _Sums) -> Result:
            self.comparison = None if sums.comparison == EngineComparison() else sums.comparison
            return job.result(sums.sample, time.perf_counter() - started)

        def revive(stored: dict[str, Any]) -> _Sums:
            comparison = EngineComparison.read(stored.get("engines") or asdict(EngineComparison()))
            return _Sums(job.empty_sample().restore(stored), comparison)

        options = {"seed": job.seed, "precision": None, "horizon": job.length}
        result = run_batches(
            job.compare,
            _Sums(job.empty_sample(), EngineComparison()),
            _Sums.add,
            answer,
            runs=runs,
            batch_size=job.batch_size,
            workers=workers,
            checkpoint=open_checkpoint(checkpoint, "simulate", job.model, **options),
            progress=progress,
            memory=job.memory,
            revive=revive,
        )
        if self.comparison is None:  # A checkpoint had all the runs, and none had been compared.
            self.comparison = self.compare(range(min(runs, job.batch_size)))
        return result

    def compare(self, runs: range) -> EngineComparison:
        return self._job.compare(runs)[1]
