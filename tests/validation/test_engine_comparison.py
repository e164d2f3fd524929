"""`check` as a second opinion: it passes engines that agree, and finds a fault that is planted in either."""

import json
import shlex
from dataclasses import replace

import pytest
from support.models import line
from support.parallel import harmless, small, stop_at
from support.reports import cli, text_of

import aftershock as ash
from aftershock.processes import Crews, once, strike, wait
from aftershock.processes.compiled.crews import CompiledCrews
from aftershock.processes.compiled.engine import CompiledEngine
from aftershock.processes.language.verbs import for_subject, switch
from aftershock.processes.runtime.interpreter import Interpreter
from aftershock.validation import engine_comparison


def without_a_chain():
    return small(time="lognormal(0.5, 20 d)")


def test_engines_that_agree_are_a_verdict_and_simpy_plays_each_run_once(monkeypatch):
    played, play = [], Interpreter.play
    monkeypatch.setattr(
        Interpreter, "play", lambda own, run, *rest: played.append(run) or play(own, run, *rest)
    )
    found = ash.check(without_a_chain(), 40)
    assert played == list(range(40))
    assert (found.verdict, found.comparisons, found.engines.runs) == ("agree", (), 40)
    assert found.results["simulate"].details == {"engine": "simpy"}
    assert found.results["simulate"] == ash.simulate(without_a_chain(), 40)
    assert ash.read_result(json.loads(json.dumps(found.to_dict()))).engines == found.engines
    assert "no statistical test" in found._repr_html_()


def test_the_events_of_every_run_are_counted(monkeypatch):
    monkeypatch.setattr(engine_comparison, "_MOST_ROWS", 1_000)
    model = ash.Model(line(3), once(strike(["a", "b"])), Crews(node_time="3 d"))
    one, many = (ash.check(model, runs).engines for runs in (1, 520))
    assert (many.runs, many.events) == (520, 520 * one.events)
    assert one.events >= 6  # Each node is damaged, begun and repaired.


def test_what_is_in_the_way_is_named():
    found = ash.check(small(harmless), 10)
    assert (found.verdict, found.engines, "engines" in found.to_dict()) == ("unchecked", None, False)
    assert "harmless" in found.skipped["compiled"]
    with pytest.raises(ash.ModelError, match="harmless"):
        ash.check(small(harmless), 10, engine="compiled")


def test_a_horizon_is_checked_by_both_engines_and_the_chain():
    """False alarm: 0.001."""
    done = cli("check", "triangle-exponential", "--horizon", "5 yr", "--runs", 40, "--json")
    found = json.loads(done.stdout)
    assert (found["verdict"], found["engines"]["runs"], list(found["skipped"])) == ("agree", 40, ["weighted"])
    assert [method["details"]["horizon"] for method in found["methods"].values()] == ["5 yr"] * 2
    assert found["comparisons"] >= 2
    with pytest.raises(ash.ModelError, match="a horizon needs a model with a network"):
        ash.check(ash.example("packages"), horizon="1 yr")


def test_the_comparison_survives_workers_ctrl_c_and_a_checkpoint(tmp_path):
    with pytest.raises(ash.Interrupted) as stop:
        ash.check(without_a_chain(), 1_100, checkpoint=tmp_path, progress=lambda _: stop_at(0.4))
    assert stop.value.partial.engines.runs == 500
    assert ash.check(without_a_chain(), 1_100, checkpoint=tmp_path, workers=2) == ash.check(
        without_a_chain(), 1_100
    )


def test_a_checkpoint_whose_runs_were_never_compared_still_gets_a_verdict(tmp_path):
    assert ash.check(without_a_chain(), 600, engine="simpy", checkpoint=tmp_path).verdict == "unchecked"
    found = ash.check(without_a_chain(), 600, checkpoint=tmp_path)
    assert (found.verdict, found.engines.runs) == ("agree", 500)


@pytest.mark.parametrize(("factor", "verdict"), [(1 + 2e-16, "agree"), (1 + 1e-9, "disagree")])
def test_results_are_compared_though_the_events_agree(factor, verdict, monkeypatch):
    def longer(engine, runs):
        found = episodes(engine, runs)
        return replace(found, lengths=found.lengths * [factor if run >= 507 else 1 for run in runs])

    episodes = CompiledEngine.episodes
    monkeypatch.setattr(CompiledEngine, "episodes", longer)
    found = ash.check(without_a_chain(), 520)
    assert found.verdict == verdict
    if difference := found.engines.difference:
        assert (found.engines.runs, difference.run, difference.event) == (507, 507, None)
        assert difference.compiled.startswith("the length")


def test_a_fault_in_the_compiled_engine_is_found_with_the_command_that_shows_it(monkeypatch, tmp_path):
    def with_one_crew_more(crews, place):
        handler, pool = new_agent(crews, place)
        pool.size += 1
        return handler, pool

    new_agent = CompiledCrews.new_agent
    monkeypatch.setattr(CompiledCrews, "new_agent", with_one_crew_more)
    options = "--set", "repair.link_time=lognormal(0.5, 9 d)", "--seed", 5
    done = cli(
        "check", "triangle", "--runs", 200, *options, "--json", "--report", page := tmp_path / "r.html"
    )
    found = json.loads(done.stdout)
    difference = found["engines"]["difference"]
    assert (done.exit_code, found["verdict"], found["engines"]["runs"]) == (1, "disagree", difference["run"])
    assert difference["compiled"].startswith("begin")
    assert ash.read_result(found).to_dict() == found
    assert all(
        words in text_of(page) for words in ("engines DISAGREE", difference["simpy"], "aftershock jobs")
    )

    # It is the first run in which two components are down together, and so a second crew has work.
    model = ash.example("triangle", {"repair.link_time": "lognormal(0.5, 9 d)"})
    overlaps = [ash.trace(model, seed=5, run=run).failed.max() > 1 for run in range(difference["run"] + 1)]
    assert overlaps.index(True) == difference["run"]
    _, *command = shlex.split(difference["command"])
    shown = json.loads(cli(*command, "--json").stdout)
    assert (shown["seed"], shown["details"]["run"]) == (5, difference["run"])
    assert cli(*command, "--engine", "compiled").exit_code == 1


@pytest.mark.parametrize("horizon", [None, "1 yr"])
def test_a_fault_in_the_simpy_engine_is_found_at_its_first_event(horizon, monkeypatch):
    """The agent takes the second node's repair to be a day longer, so that ends at 7 d and not at 6 d."""
    job = Crews._job

    def slow_job(crews, nodes, busy):
        return switch(for_subject(lambda _, node: node), {0: wait("0 s"), 1: wait("1 d")}) >> job(
            crews, nodes, busy
        )

    monkeypatch.setattr(Crews, "_job", slow_job)
    model = ash.Model(line(3), once(strike(["a", "b"])), Crews(node_time="3 d"))
    found = ash.check(model, 3, horizon=horizon)
    difference = found.engines.difference
    assert (found.verdict, difference.run, difference.time) == ("disagree", 0, 6)
    assert ("at 7 d" in difference.simpy, "at 6 d" in difference.compiled) == (True, True)
    assert difference.command.startswith("aftershock.trace(model, seed=0, run=0")


def test_jobs_on_the_compiled_engine_are_the_same_table():
    simpy, compiled = (
        json.loads(cli("jobs", "triangle", "--run", 3, "--engine", engine, "--json").stdout)
        for engine in ("simpy", "compiled")
    )
    assert (simpy["table"], compiled["details"]["engine"]) == (compiled["table"], "compiled")
