"""Real signals to real processes."""

import json
import os
import signal
import threading

import psutil
import pytest
from support.parallel import alive, saved_runs, small, started, stop_at, until

import aftershock as ash
from aftershock.analytics.sampling.jobs import job_for
from aftershock.sim.parallel.interrupts import CtrlC
from aftershock.sim.parallel.threads import map_on_threads

ENDLESS = 10**12
SCRIPT = """
import os, signal, time
import psutil
import aftershock as ash
from aftershock.sim.parallel.batches import replicate

def press(share):
    os.killpg(0, signal.SIGINT)

try:
    ash.simulate(ash.example("triangle"), 10**12, engine="simpy", workers=2, progress=press)
except ash.Interrupted as stop:
    print(stop.partial.runs, stop.partial["E[T]"], len(psutil.Process().children()), sep="\\n", flush=True)
print(signal.getsignal(signal.SIGINT) is signal.default_int_handler, flush=True)
for _ in replicate(lambda runs: print("asleep", flush=True) or time.sleep(3600), 2, 1, 2):
    pass
"""


def command(*arguments):
    return started("-m", "aftershock", *arguments)


@pytest.mark.parametrize(("engine", "workers"), [("simpy", 1), ("simpy", 2), ("compiled", 2)])
def test_ctrl_c_prints_the_estimate_so_far_and_leaves_no_process(engine, workers, tmp_path):
    ash.simulate(ash.example("triangle"), 1)  # So that the command has nothing to compile.
    options = "--runs", ENDLESS, "--engine", engine, "--workers", workers, "--checkpoint", tmp_path, "--json"
    with command("run", "triangle", *options) as process:
        until(lambda: saved_runs(tmp_path))
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        printed, warned = process.communicate(timeout=120)
    answer = json.loads(printed)
    assert (process.returncode, answer["details"]) == (130, {"engine": engine, "interrupted": True})
    pace, stop = warned.splitlines()
    assert pace.startswith("warning: at this pace the work will take about")
    assert (
        stop
        == f"warning: Interrupted after {answer['runs']:,} of {ENDLESS:,} runs: this is the answer so far."
    )
    assert answer["runs"] == saved_runs(tmp_path)
    assert answer["results"] == ash.simulate(ash.example("triangle"), answer["runs"]).to_dict()["results"]
    assert len(children) == (2 * (workers - 1) if engine == "simpy" else 0)
    assert not any(map(alive, children))


def test_python_gets_the_estimate_and_no_worker_outlives_a_killed_parent():
    with started("-W", "ignore:at this pace", "-c", SCRIPT) as process:
        runs, length, left, restored = (process.stdout.readline().strip() for _ in range(4))
        assert (left, restored) == ("0", "True")
        assert length == str(ash.simulate(ash.example("triangle"), int(runs))["E[T]"])
        assert "asleep" in process.stderr.readline()
        children = psutil.Process(process.pid).children()
    assert len(children) == 2
    until(lambda: not any(map(alive, children)))


def test_a_sweep_goes_on_after_kill_9(tmp_path):
    with command(
        "sweep", "triangle", "--set", "repair.crews=1,2", "--runs", ENDLESS, "--checkpoint", tmp_path
    ):
        until(lambda: saved_runs(tmp_path) >= 1_000)
    runs, shares = saved_runs(tmp_path) + 500, []
    resumed = ash.sweep(
        "triangle", {"repair.crews": [1, 2]}, runs=runs, checkpoint=tmp_path, progress=shares.append
    )
    assert resumed == ash.sweep("triangle", {"repair.crews": [1, 2]}, runs=runs)
    assert shares == [1]


def test_a_signal_in_the_middle_of_a_sum_waits_for_its_end(monkeypatch):
    from aftershock.analytics.sampling.curves import CurveSample

    expected, absorb = ash.simulate(small(), 500), CurveSample.absorb
    monkeypatch.setattr(
        CurveSample, "absorb", lambda *both: signal.raise_signal(signal.SIGINT) or absorb(*both)
    )
    with pytest.raises(ash.Interrupted, match=r"after 500 of 2,000 runs(.|\n)*E\[N\] = ") as stop:
        ash.simulate(small(), 2_000)
    assert (stop.value.partial.results, stop.value.partial.curve) == (expected.results, expected.curve)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_compiled_runs_that_would_take_hours(workers):
    """Disasters come too often for any repair to end."""
    before = threading.active_count()
    pressing = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    job = job_for(small(rate="100/d"), 0, None, max_events=10**15, engine="compiled")
    job.load()
    pressing.start()
    with pytest.raises(KeyboardInterrupt), CtrlC():
        list(map_on_threads(job, [range(1), range(1, 2)], workers))
    pressing.join()
    assert threading.active_count() == before


def test_a_signal_that_the_model_swallows_still_stops_the_run():
    def careless(env, world):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            yield env.timeout(0)

    with pytest.raises(ash.Interrupted, match="after 500 of"):
        ash.simulate(small(careless), 2_000)


def test_with_no_finished_batch_there_is_no_estimate():
    def impatient(env, world):
        yield env.timeout(0)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(ash.Interrupted, match="no estimate") as stop:
        ash.simulate(small(impatient), 2_000)
    assert stop.value.partial is None


def test_an_interrupted_check_has_the_methods_so_far():
    with pytest.raises(ash.Interrupted) as stop:
        ash.check(small(), 10_500, progress=lambda method: stop_at(0.5 if method == "weighted" else 2))
    so_far = stop.value.partial
    assert {method: result.runs for method, result in so_far.results.items()} == {
        "weighted": 10_000,
        "simulate": 10_500,
    }
    assert so_far.skipped == {"exact": "the check was interrupted"}
    assert so_far.engines.runs == 10_500


@pytest.mark.parametrize(("method", "reached"), [("simulate", 3), ("weighted", 2), ("exact", 2)])
def test_an_interrupted_sweep_has_its_alternatives_by_their_values(method, reached):
    options = {"method": method, "progress": stop_at(0.4)} | ({} if method == "exact" else {"runs": 1_000})
    with pytest.raises(ash.Interrupted) as stop:
        ash.sweep("triangle", {"repair.crews": [1, 2, 3]}, **options)
    assert list(stop.value.partial.results) == [(1,), (2,), (3,)][:reached]
    assert all(result.details["interrupted"] for result in stop.value.partial.results.values())
