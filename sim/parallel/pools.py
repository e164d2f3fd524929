"""One interface, `Pool`, for whatever `workers=` may be: local processes, an executor or a Dask cluster."""

import os
import pickle
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from numbers import Integral, Number
from typing import Any, Protocol, TypeAlias

from aftershock.sim.core.checks import check_int
from aftershock.sim.core.errors import ModelError, WorkersLostError, warn_assumed
from aftershock.sim.core.wording import describe_value
from aftershock.sim.parallel.dask_pool import DaskPool
from aftershock.sim.parallel.process_pool import ProcessPool


class Pool(Protocol):
    def width(self) -> int:
        """How many tasks it runs at once."""

    def submit(self, task: bytes) -> "Future[Any]":
        """What `pickle.loads(task)` gives on some worker."""

    def close(self, *, failed: bool) -> None: ...


class DaskClient(Protocol):
    def get_executor(self) -> Any: ...


Workers: TypeAlias = int | str | Executor | DaskClient | Pool
"""A number of processes or threads, an executor, a Dask client, or the address of a Dask scheduler."""


class _DefaultWorkers(int):
    """The default has always been 1, but must be told from a 1 that was asked for."""

    def __reduce__(self) -> str:
        return "DEFAULT_WORKERS"


DEFAULT_WORKERS = _DefaultWorkers(1)
"""This process alone. In it, compiled code may use every core, which `workers=1` forbids."""


class ExternalExecutor:
    """The user's own executor, which is left running."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._fallback: ProcessPool | None = None
        self.has_threads = isinstance(executor, ThreadPoolExecutor)

    def width(self) -> int:
        # The interface does not tell, but the usual executors have one of these.
        names = "_max_workers", "num_workers", "max_workers"
        counts = (getattr(self._executor, name, None) for name in names)
        return next((count for count in counts if isinstance(count, int) and count > 0), os.cpu_count() or 1)

    def submit(self, task: bytes) -> "Future[Any]":
        if self._fallback:
            return self._fallback.submit(task)
        try:
            return self._executor.submit(pickle.loads, task)
        except RuntimeError as refusal:  # It is broken, or shut down.
            failure: Future[Any] = Future()
            failure.set_exception(refusal)
            return failure

    def replace_broken(self, why: BaseException) -> None:
        """One death ends a process pool for good. It was on this machine, so others can take its place."""
        if not isinstance(self._executor, ProcessPoolExecutor):
            raise WorkersLostError(f"the executor broke down: {why}")
        if not self._fallback:
            warn_assumed("a worker died and broke the executor, so new processes take its place")
            self._fallback = ProcessPool(self.width())

    def close(self, *, failed: bool) -> None:
        if self._fallback:
            self._fallback.close(failed=True)


@contextmanager
def open_pool(workers: Workers) -> Iterator[Workers]:
    """`workers` made ready, for one piece of work or several: a `Pool`, or 1 for this process."""
    if isinstance(workers, ProcessPool | ExternalExecutor | DaskPool | _DefaultWorkers):
        yield workers
    elif isinstance(workers, Number) and check_int("workers", workers, 1) == 1:
        yield 1
    else:
        pool = _make_pool(workers)
        try:
            yield pool
        except BaseException as error:
            # GeneratorExit only says that the caller wants no more results.
            pool.close(failed=not isinstance(error, GeneratorExit))
            raise
        pool.close(failed=False)


def _make_pool(workers: Any) -> Pool:
    if isinstance(workers, Integral):
        return ProcessPool(int(workers))
    dask = sys.modules.get("distributed")
    if (isinstance(workers, str) and ":" in workers) or (dask and isinstance(workers, dask.Client)):
        return DaskPool(workers)
    if dask and isinstance(workers, dask.cfexecutor.ClientExecutor):
        return DaskPool(workers._client)
    if isinstance(workers, Executor):
        return ExternalExecutor(workers)
    raise ModelError(
        "workers must be a number, a concurrent.futures executor, a Dask client, "
        f'or the address of a scheduler like "tcp://HOST:8786", not {describe_value(workers)}'
    )
