"""The loop of every sampled method: batches added up in order, with workers, checkpoints and Ctrl-C."""

import sys
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, closing
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from aftershock.analytics.core.long_run_warning import DurationForecast
from aftershock.analytics.core.results import Interval, Result
from aftershock.analytics.sampling.checkpoints import Checkpoint
from aftershock.sim.core.checks import check_int
from aftershock.sim.core.errors import Interrupted, OutdatedCheckpointError, WorkersLostError
from aftershock.sim.core.memory import require_memory
from aftershock.sim.parallel.batches import Batches, Progress, Workers, map_in_order
from aftershock.sim.parallel.interrupts import CtrlC
from aftershock.sim.parallel.pools import open_pool
from aftershock.sim.parallel.process_pool import ProcessPool
from aftershock.sim.parallel.threads import ThreadedJob, map_on_threads, thread_count, usable_cores

_Batch = TypeVar("_Batch")
_Sums = TypeVar("_Sums")
_Answer = TypeVar("_Answer")


def run_batches(
    job: Callable[[range], _Batch],
    sums: _Sums,
    add: Callable[[_Sums, _Batch], _Sums],
    answer: Callable[[_Sums], _Answer],
    *,
    runs: int,
    batch_size: int,
    workers: Workers,
    checkpoint: AbstractContextManager[Checkpoint | None],
    probe: bool = True,
    progress: Progress | None,
    enough: Callable[[_Sums], float] = lambda sums: 0.0,
    revive: Callable[[Any], _Sums] = lambda stored: stored,
    sampled: bool = True,
    memory: Callable[[int], tuple[str, float]] = lambda runs: ("a batch", 0),
) -> _Answer:
    """The `answer` to what `add` makes of the empty `sums` and each batch that `job` gives.

    For a `ThreadedJob`, a number of `workers` is a number of threads.
    It stops before `runs` once `enough`, a share of the way to some other goal, reaches 1.
    A checkpoint keeps tallies, arrays and plain values, in any tuples, lists and dicts. Of any other object
    it keeps what its method `sums` gives, from which `revive` must make it again.
    Work that is not `sampled` has alternatives in place of runs, and none of it is played again as a trial.
    With `probe`, a few runs are timed first, so that work of hours can say so before its first batch is in.
    `memory` gives the key that sets the size of a batch of so many runs, and the bytes that it takes.
    Ctrl-C raises `Interrupted`, with the answer to the batches before the first that is unfinished: to take
    later ones as well would favour short runs.
    """
    runs = min(check_int("the number of runs", runs, 1), sys.maxsize)
    done, share = 0, 0.0
    noun = "runs" if sampled else "alternatives"
    try:
        with checkpoint as opened, CtrlC() as ctrl_c, open_pool(workers) as pool:
            if opened:
                saved, batch_size, stored = opened.resume(runs, batch_size)
                if opened.outdated:
                    held = opened.stored_estimate(answer(revive(stored)))
                    raise OutdatedCheckpointError(opened.outdated, held)
                if sampled:
                    opened.confirm(runs, lambda few: add(deepcopy(sums), job(few)))
                if saved:
                    with ctrl_c.held():
                        sums, done = revive(stored), saved
                    share = enough(sums)
            left = Batches(range(done, done if share >= 1 else runs), batch_size)
            is_local = pool == 1 or isinstance(pool, ProcessPool)  # Others may be on larger machines.
            cores, arriving = _share_out(job, left, pool, memory) if left and is_local else (0, None)
            pace = DurationForecast(max(done / runs, share))
            if probe and sampled and cores:
                pace.probe(partial(_play_and_discard, job, batch_size), runs - done, cores)
            with closing(arriving or map_in_order(job, left, pool)) as arrivals:
                for batches in arrivals:
                    with ctrl_c.held():
                        for batch in batches:
                            sums, done = add(sums, batch), min(done + batch_size, runs)
                            if (share := enough(sums)) >= 1:
                                break
                        if opened:
                            opened.save(done, sums, is_last=share >= 1 or done == runs)
                    pace.reached(max(done / runs, min(share, 1.0)))
                    if progress:
                        progress(max(done / runs, min(share, 1.0)))
                    if share >= 1:
                        break
    except KeyboardInterrupt:
        why = f"Interrupted after {done:,} of {runs:,} {noun}"
        raise interrupted_error(why, answer(sums) if done else None) from None
    except WorkersLostError as loss:
        so_far = (
            mark_interrupted(answer(sums), f"Stopped after {done:,} of {runs:,} {noun}") if done else None
        )
        raise WorkersLostError(f"{loss}. {done:,} of {runs:,} {noun} were done", so_far) from loss.__cause__
    return answer(sums)


def _share_out(
    job: Callable[[range], _Batch],
    batches: Batches,
    pool: Workers,
    memory: Callable[[int], tuple[str, float]],
) -> tuple[int, Generator[list[_Batch], None, None]]:
    """For work on this machine, if memory allows: the cores that will be used, and the results to come."""
    what, needed = memory(len(batches[0]))
    require_memory(what, needed)
    if isinstance(job, ThreadedJob):
        job.load()
        count = thread_count(job, pool, len(batches), needed)
        return min(count, usable_cores()), map_on_threads(job, batches, count)
    if isinstance(pool, ProcessPool) and len(batches) > 1:
        pool.require_room(len(batches), needed, f", each with {what}," if needed > 2**20 else "")
        return min(pool.width(), usable_cores()), map_in_order(job, batches, pool)
    return 1, map_in_order(job, batches, pool)


def _play_and_discard(job: Callable[[range], object], batch_size: int, runs: range) -> None:
    for batch in Batches(runs, batch_size):
        job(batch)


def interrupted_error(why: str, so_far: Any) -> Interrupted:
    """Its message has the figures, for whoever does not catch it."""
    if so_far is None:
        return Interrupted(f"{why}, so there is no estimate")
    lines = [f"{why}. What is known so far is in this exception's `partial`."]
    if isinstance(so_far, Result):
        lines += [
            f"  {name} = {figure.value:.6g} ({figure.low:.6g} to {figure.high:.6g})"
            for name, figure in so_far.results.items()
            if isinstance(figure, Interval)
        ]
    return Interrupted("\n".join(lines), mark_interrupted(so_far, why))


def mark_interrupted(answer: Any, why: str) -> Any:
    """A result, or several side by side, that says it is not all that was asked for."""
    if not isinstance(answer, Result):
        return replace(
            answer, results={name: mark_interrupted(result, why) for name, result in answer.results.items()}
        )
    if answer.details.get("interrupted"):
        return answer
    note = f"{why}: this is the answer so far."
    return replace(answer, details={**answer.details, "interrupted": True}, notes=(*answer.notes, note))
