"""The choice of engine and of threads, which must show in nothing but `details`."""

import json
import logging
import threading

import pytest
from support.models import line
from support.parallel import harmless, small
from support.reports import cli

import aftershock as ash
from aftershock.analytics.sampling.jobs import CompiledJob, job_for
from aftershock.processes import Crews, once, poisson, strike
from aftershock.sim.parallel import process_pool, threads

MEASURE = {"times": ["9 d"], "quantiles": [0.9], "service_levels": [0.3], "control_time": "30 d"}
CALLS = {
    "episodes": lambda **how: ash.simulate(small(time="exp(9 d)", **MEASURE), 4_100, **how),
    "precision": lambda **how: ash.simulate(small(), precision=0.03, **how),
    "horizon": lambda **how: ash.simulate(small(), 35, horizon="20 yr", **how),
    "compare": lambda **how: ash.compare({1: small(), 2: small(crews=2)}, 2_100, **how),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_neither_engine_nor_threads_change_a_digit(call, monkeypatch):
    monkeypatch.delattr(process_pool, "_Worker")
    expected = call(engine="simpy")
    assert call() == call(engine="compiled", workers=1) == call(workers=3) == expected


@pytest.mark.parametrize(("workers", "twins"), [({}, 3), ({"workers": 2}, 2), ({"workers": 1}, 0)])
def test_there_is_a_thread_for_each_core_unless_a_number_is_given(workers, twins, monkeypatch):
    made, twin, before = [], CompiledJob.twin, threading.active_count()
    monkeypatch.setattr(threads, "usable_cores", lambda: 3)
    monkeypatch.setattr(CompiledJob, "twin", lambda *both: made.append(None) or twin(*both))
    ash.simulate(small(), 5_000, **workers)
    ash.sweep("triangle", {"repair.crews": [1]}, runs=5_000, **workers)
    assert (len(made), threading.active_count()) == (2 * twins, before)


def test_each_result_says_which_engine_ran():
    found = ash.compare({"bundled": small(), "with a generator": small(harmless)}, 10)
    assert [result.details["engine"] for result in found.results.values()] == ["compiled", "simpy"]
    assert ash.read_result(found.to_dict()).to_dict() == found.to_dict()
    assert ash.simulate(small(), 10) != ash.simulate(small(), 10, horizon="1 d")
    for engine, words in [("simpy", "SimPy engine"), ("auto", "compiled engine")]:
        assert words in cli("run", "triangle", "--runs", 10, "--engine", engine).stdout


@pytest.mark.parametrize("horizon", [None, "20 yr"])
def test_simpy_takes_over_the_runs_that_the_compiled_engine_cannot_finish(horizon, monkeypatch):
    def unable(job, runs):
        return play(job, range(runs.start, min(runs.stop, runs.start + -runs.start % 7)))

    play, runs = CompiledJob.play_compiled, 30 if horizon else 1_100
    monkeypatch.setattr(CompiledJob, "play_compiled", unable)
    expected = ash.simulate(small(), runs, horizon=horizon, engine="simpy")
    assert ash.simulate(small(), runs, horizon=horizon, workers=2) == expected


def test_an_endless_episode_is_reported_alike_and_after_the_runs_before_it():
    """About one episode in 1,000 has 50 disasters, and so 100 events."""
    model = ash.Model(line(2), poisson("1/d", strike(["a"])), Crews(node_time="2 d", on_strike="restart"))
    messages = set()
    for how in [{"engine": "simpy"}, {"workers": 1}, {"workers": 2}]:
        with pytest.raises(ash.LimitError, match="runs finished before it") as limit:
            ash.simulate(model, 50_000, max_events=100, **how)
        messages.add(str(limit.value))
    assert len(messages) == 1


@pytest.mark.parametrize(("nodes", "runs"), [(500, 500), (501, 50), (2_000, 20), (30_000, 1)])
def test_batches_shrink_for_large_networks(nodes, runs):
    links = [ash.Link(f"to {node}", (0, node)) for node in range(1, nodes)]
    network = ash.Network([ash.Node(node) for node in range(nodes)], links)
    model = ash.Model(network, once(strike([0])), Crews(node_time="1 d"))
    assert job_for(model, 0, None, 10, engine="simpy").batch_size == runs


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run packages --engine compiled", "cannot run a cascade"),
        ("check packages --engine compiled", "cannot run a cascade"),
        ("run triangle --engine compiled --method exact", "cannot run the method exact"),
        ("sweep triangle --set repair.crews=1,2 --engine compiled --method weighted", "the method weighted"),
        ("run triangle --engine numba", "engine"),
        ("run triangle --engine numba --method exact", "engine"),
        ("jobs triangle --engine numba", "engine"),
    ],
)
def test_an_engine_that_cannot_serve_is_refused(words, message):
    done = cli(*words.split())
    assert (done.exit_code, done.stdout, message in done.stderr) == (2, "", True)


def test_python_names_what_is_in_the_way():
    with pytest.raises(ash.ModelError, match=r"compiled engine cannot run .*harmless"):
        ash.simulate(small(harmless), engine="compiled")
    with pytest.raises(ash.ModelError, match="cannot run the method exact"):
        ash.sweep("triangle", {"repair.crews": [1, 2]}, method="exact", engine="compiled")


def test_the_notice_about_compiling_goes_to_standard_error(monkeypatch):
    monkeypatch.setattr(CompiledJob, "load", lambda _: logging.getLogger("aftershock").warning("compiling"))
    done = cli("run", "triangle", "--runs", 10, "--json")
    assert done.stderr.startswith("warning: compiling\n")
    assert json.loads(done.stdout)["details"] == {"engine": "compiled"}
