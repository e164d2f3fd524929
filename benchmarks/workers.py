"""Sinet under typhoons: two workers against one, and what a batch costs to play, to read and to keep."""

import pickle
import resource
import tempfile
import time
from functools import partial

from timing import peak_mib, require, timed

import aftershock as ash
from aftershock.analytics.sampling.jobs import job_for
from aftershock.processes.runtime.interpreter import MAX_EVENTS
from aftershock.sim.parallel import process_pool

METHODS = {"simulate": partial(ash.simulate, engine="simpy"), "weighted": ash.weighted}
"""Those that run in worker processes. The compiled engine runs on threads, and `utility.py` times that."""
RUNS = {"simulate": 1_000_000, "weighted": 20_000_000}
"""Each worker has caches of its own to fill, so a run of a few seconds gains less than these do."""


def cpu_seconds(work):
    """Of this process alone, so with workers it is the cost of handing out batches and adding them up."""
    started = time.process_time()
    work()
    return time.process_time() - started


def with_new_workers(work):
    process_pool.end_idle()
    return work(workers=2)


def speedup(model, method, runs):
    work = partial(METHODS[method], model, runs)
    (one, alone), (new, first), (started, second) = timed(
        work, partial(with_new_workers, work), partial(work, workers=2)
    )
    require(alone == first == second, f"{method} on two workers")
    print(f"  {method}, {runs:,} runs: {one:.1f} s on one; {one / new:.2f} times as fast on two,", end=" ")
    print(f"or {one / started:.2f} if they are already running")


def batch_costs(model, batches=200):
    job = job_for(model, model.seed, None, MAX_EVENTS, engine="simpy")
    work = partial(METHODS["simulate"], model, batches * job.batch_size)
    worker, reader = cpu_seconds(work), cpu_seconds(partial(work, workers=2))
    with tempfile.TemporaryDirectory() as folder:
        kept = cpu_seconds(partial(work, workers=2, checkpoint=folder))
    size = len(pickle.dumps(job(range(job.batch_size))))
    print(f"  a batch of {job.batch_size} episodes gives {size / 1000:.0f} kB, and costs in CPU time:")
    each = 1000 / batches
    print(f"    {worker * each:.1f} ms to play, {reader * each:.2f} ms to read,", end=" ")
    print(f"{kept * each:.2f} ms to read and keep in a checkpoint")


def main():
    model = ash.example("sinet-typhoons")
    METHODS["simulate"](model, 10), ash.weighted(model, 10)  # Loads the compiled kernels.
    print("Sinet, two workers against one")
    for method, runs in RUNS.items():
        speedup(model, method, runs)
    batch_costs(model)
    process_pool.end_idle()
    worker = peak_mib(resource.RUSAGE_CHILDREN)
    print(f"  identical numbers; peak memory {peak_mib():.0f} MiB, and at most {worker:.0f} MiB for a worker")


if __name__ == "__main__":
    main()
