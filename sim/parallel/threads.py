"""Threads of this process, for jobs whose work is compiled and so runs without the interpreter's lock."""

import math
import os
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple, Self

from aftershock.sim.core.garbage_collection import gc_throttled
from aftershock.sim.core.memory import HEADROOM, free_memory, require_memory
from aftershock.sim.parallel.pools import DEFAULT_WORKERS, Workers
from aftershock.sim.parallel.process_pool import ProcessPool

_TASK_SECONDS = 0.02
"""A hundred times what a task spends in Python."""
_MOST_BATCHES = 200
_TASKS_A_THREAD = 3
"""How far work may run ahead of the first task that is unfinished. This is what bounds memory."""
_FEWEST_REPORTS = 100
"""Progress and checkpoints follow the work in steps of a batch or a hundredth, whichever is more."""
_BYTES_A_THREAD = 2**20
_CGROUP = Path("/sys/fs/cgroup")
_QUOTA_FILES = ["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]
"""Where versions 2 and 1 of control groups have a container's CPU time, and the period that it is for."""


class ThreadedJob(ABC):
    @abstractmethod
    def __call__(self, runs: range) -> Any:
        """The result of one batch, by whatever means. Only the thread that made the job may ask."""

    @abstractmethod
    def several(self, batches: Sequence[range]) -> list[Any]:
        """The results of consecutive batches, up to the first that compiled code cannot finish."""

    @abstractmethod
    def load(self) -> None:
        """Compile or load the kernels now."""

    @abstractmethod
    def twin(self, poll: Callable[[], None]) -> Self:
        """A copy for another thread. It calls `poll` now and then, which may raise to stop it."""

    @abstractmethod
    def twin_bytes(self) -> float: ...


def usable_cores() -> int:
    """Those that this process may run on, and no more than its container has time for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in _QUOTA_FILES:
        with suppress(OSError, ValueError):
            quota, period = (int(word) for file in files for word in (_CGROUP / file).read_text().split())
            cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def thread_count(job: ThreadedJob, pool: Workers, batches: int, bytes_a_batch: float) -> int:
    """How many threads `pool` stands for. Too many for the memory are refused, if they were asked for."""
    each = _BYTES_A_THREAD + job.twin_bytes() + bytes_a_batch
    if isinstance(pool, ProcessPool):
        count = min(pool.width(), batches)
        require_memory(f"workers = {pool.width():,}", count * each)
        return count
    count = min(usable_cores(), batches) if pool is DEFAULT_WORKERS and batches > 1 else 1
    return count if count * each < HEADROOM else max(int(min(count, free_memory() / 2 / each)), 1)


def map_on_threads(
    job: ThreadedJob, batches: Sequence[range], count: int
) -> Generator[list[Any], None, None]:
    """The result of each batch, in order, several at a time. With a `count` of 1 no thread is started."""
    tasks, step = _BatchGroups(batches, count), max(len(batches) // _FEWEST_REPORTS, 1)
    with closing(_here(job, tasks) if count == 1 else _on_threads(job, tasks, count)) as finished:
        for task in finished:
            tasks.pace = task.seconds / len(task.batches)
            for first in range(0, len(task.results), step):
                yield task.results[first : first + step]
            for batch in task.batches[len(task.results) :]:
                with gc_throttled():
                    result = job(batch)
                yield [result]


class _Finished(NamedTuple):
    batches: list[range]
    results: list[Any]
    seconds: float


class _BatchGroups:
    """The batches, in groups that take about `_TASK_SECONDS`."""

    def __init__(self, batches: Sequence[range], threads: int) -> None:
        self._batches, self._threads = batches, threads
        self.pace = math.inf
        """The seconds that each batch of the latest task took."""

    def __iter__(self) -> Iterator[list[range]]:
        sent = 0
        while left := len(self._batches) - sent:
            # Tasks grow from the start, as the work may end early, and shrink so that threads end together.
            share = left if self._threads == 1 else left // (2 * self._threads)
            count = max(min(int(_TASK_SECONDS / max(self.pace, 1e-9)), sent, share, _MOST_BATCHES), 1)
            yield [self._batches[number] for number in range(sent, sent + count)]
            sent += count


def _perform(job: ThreadedJob, batches: list[range]) -> _Finished:
    started = time.perf_counter()
    return _Finished(batches, job.several(batches), time.perf_counter() - started)


def _here(job: ThreadedJob, tasks: _BatchGroups) -> Generator[_Finished, None, None]:
    return (_perform(job, batches) for batches in tasks)


def _on_threads(job: ThreadedJob, tasks: _BatchGroups, count: int) -> Generator[_Finished, None, None]:
    stopping = threading.Event()
    idle: SimpleQueue[ThreadedJob] = SimpleQueue()

    def poll() -> None:
        if stopping.is_set():
            raise CancelledError

    def perform(batches: list[range]) -> _Finished:
        twin = idle.get()
        try:
            return _perform(twin, batches)
        finally:
            idle.put(twin)

    pending: deque[Future[_Finished]] = deque()
    threads = ThreadPoolExecutor(count, "aftershock")
    try:
        for number, batches in enumerate(tasks):
            if number < count:
                idle.put(job.twin(poll))
            pending.append(threads.submit(perform, batches))
            if len(pending) == _TASKS_A_THREAD * count:
                yield _outcome(pending.popleft())
        while pending:
            yield _outcome(pending.popleft())
    finally:
        stopping.set()
        threads.shutdown(cancel_futures=True)


def _outcome(future: "Future[_Finished]") -> _Finished:
    while not future.done():
        wait([future], 0.2)  # On Windows, Ctrl-C does not end a wait.
    return future.result()
