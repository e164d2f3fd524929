"""A real Dask scheduler and real workers, each in its own process, on loopback."""

import json
import socket
import subprocess
import threading
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from distributed import Client
from distributed.comm import CommClosedError
from support.models import line
from support.parallel import (
    dying_once,
    harmless,
    noting_runs,
    small,
    started,
    stop_at,
    until,
    with_own_functions,
)
from typer.testing import CliRunner

import aftershock as ash
from aftershock.cli import app
from aftershock.sim.hazards import spatial_index
from aftershock.sim.parallel import dask_pool

LAUNCH = """
import sys

def stay_on_loopback(event, arguments):
    if event in ("socket.connect", "socket.bind") and isinstance(address := arguments[1], tuple):
        assert address[0] == "127.0.0.1", address

sys.addaudithook(stay_on_loopback)
if sys.argv.pop(1) == "bare":
    sys.modules["aftershock"] = None
from dask.__main__ import main
main()
"""
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Dask:
    def __init__(self, folder, stack):
        self._folder, self._stack, file = folder, stack, folder / "scheduler.json"
        self.scheduler = self._start("bare", "scheduler", "--port", 0, "--scheduler-file", file)
        until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = stack.enter_context(Client(self.address, set_as_default=False))

    def add(self, count, kind="full"):
        wanted = len(self.client.nthreads()) + count
        options = "--no-nanny", "--nthreads", 1, "--local-directory", self._folder
        workers = [self._start(kind, "worker", self.address, *options) for _ in range(count)]
        self.client.wait_for_workers(wanted, timeout=180)
        return workers

    def _start(self, *arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return self._stack.enter_context(
            started("-c", LAUNCH, *arguments, *LOOPBACK, cwd=self._folder, **quiet)
        )


@contextmanager
def running(folder):
    with ExitStack() as stack:
        yield Dask(folder, stack)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """Its scheduler has no Aftershock, and needs none."""
    with running(tmp_path_factory.mktemp("dask")) as found:
        found.add(2)
        yield found


def cli(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def test_a_client_gives_the_same_numbers_with_lambdas(dask):
    model = with_own_functions()
    assert ash.simulate(model, 2_200, workers=dask.client) == ash.simulate(model, 2_200)
    assert ash.simulate(model, precision=0.04, workers=dask.address) == ash.simulate(model, precision=0.04)
    assert ash.weighted(model, 11_000, workers=dask.client.get_executor()) == ash.weighted(model, 11_000)


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_either_engine_runs_on_a_cluster(engine, dask):
    found = ash.simulate(small(), 1_200, engine=engine, workers=dask.client)
    assert (found, found.details["engine"]) == (ash.simulate(small(), 1_200), engine)


@pytest.mark.parametrize(
    "words",
    [
        "run triangle --runs 1200",
        "check triangle --runs 600",
        "sweep triangle --set repair.crews=1,2 --runs 600",
        "sweep triangle --set repair.crews=1,2 --method exact",
        "impact triangle",
    ],
)
def test_commands_take_a_scheduler(words, dask):
    here, there = (
        json.loads(cli(*words.split(), "--json", *more).stdout)
        for more in ([], ["--scheduler", dask.address])
    )
    assert here["results"] == there["results"]


def test_a_catalogue_is_weighed_on_the_cluster(dask, monkeypatch):
    monkeypatch.setattr(spatial_index, "_BATCH", 100)
    network, x = line(6), np.linspace(-1, 6, 1_000)
    here, there = (ash.Disks(x, 0, 0.7, 0.001).weigh(network, workers) for workers in (1, dask.client))
    assert here.catalogue(network) == there.catalogue(network)


def test_a_run_does_not_need_the_callback_thread_that_all_clients_share(dask):
    held, freed, left = threading.Event(), threading.Event(), threading.Event()
    future = dask.client.submit(int, pure=False)
    future.add_done_callback(lambda _: (held.set(), freed.wait(120), left.set()))
    until(held.is_set)
    try:
        assert ash.simulate(small(), 1_000, workers=dask.address) == ash.simulate(small(), 1_000)
        assert not left.is_set()
    finally:
        freed.set()
        future.release()


def test_a_connection_that_breaks_while_a_result_is_fetched_counts_as_lost(dask, monkeypatch):
    async def broken(**_):
        raise CommClosedError

    with Client(dask.address, set_as_default=False) as client:
        monkeypatch.setattr(client.scheduler, "gather", broken)
        with pytest.raises(ash.LimitError, match=r"connection to the scheduler .* was lost"):
            ash.simulate(small(), 1_000, workers=client)


def test_ctrl_c_leaves_no_task_on_the_cluster(dask):
    with pytest.raises(ash.Interrupted):
        ash.simulate(small(), 10**12, workers=dask.client, progress=stop_at(0))
    until(lambda: not dask.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))


def test_a_worker_killed_part_way_changes_no_number(dask, tmp_path):
    model = small(dying_once(tmp_path / "dead", 700), noting_runs(tmp_path / "log"))
    found = ash.simulate(model, 4_000, workers=dask.client)
    players = (tmp_path / "log").read_text().split()
    assert len(players) > 4_000
    assert len(set(players) - {(tmp_path / "dead").read_text()}) == 1
    assert found == ash.simulate(small(harmless), 4_000)


def test_a_cluster_that_cannot_work_says_why(tmp_path, monkeypatch):
    with running(tmp_path) as dask:
        with monkeypatch.context() as patch:
            patch.setattr(dask_pool, "WORKERLESS_SECONDS", 0)
            with pytest.raises(ash.LimitError, match="has had no workers"):
                ash.simulate(small(), 10, workers=dask.client)

        (bare,) = dask.add(1, "bare")
        with pytest.raises(ash.ModelError, match=r"a worker cannot load the model: .*aftershock"):
            ash.simulate(small(), 10, workers=dask.client)
        bare.kill()
        until(lambda: not dask.client.nthreads())

        dask.add(1)
        with pytest.raises(ash.LimitError, match=r"connection to the scheduler .* was lost") as lost:
            ash.simulate(small(), 10**12, workers=dask.address, progress=lambda _: dask.scheduler.kill())
        assert lost.value.partial.results == ash.simulate(small(), lost.value.partial.runs).results


@pytest.mark.parametrize("listening", [False, True], ids=["closed", "silent"])
def test_an_unreachable_scheduler_is_an_error(listening, monkeypatch):
    monkeypatch.setattr(dask_pool, "CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        done = cli("run", "triangle", "--scheduler", address := f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert (done.exit_code, done.stdout) == (2, "")
    assert f"no Dask scheduler answered at {address}" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--scheduler", "nonsense"], "needs an address"),
        (["--scheduler", "nonsense://x"], "cannot connect"),
        (["--scheduler", "nonsense://x", "--workers", 2], "not both"),
        (["--method", "exact", "--checkpoint", "kept"], "--checkpoint does not apply"),
    ],
)
def test_bad_options_are_explained(options, message):
    done = cli("run", "triangle", *options)
    assert done.exit_code == 2
    assert message in done.stderr
