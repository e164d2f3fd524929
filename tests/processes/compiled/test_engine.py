"""Which models the compiled engine takes, and its answers for a large utility."""

import math

import numba
import numpy as np
import pytest
from scipy import stats
from support.engines import assert_engines_agree
from support.models import last_listed, line
from support.utility import ANSWERS, write_utility

import aftershock as ash
from aftershock import processes as p
from aftershock.processes.compiled import engine
from aftershock.processes.compiled.engine import CompiledEngine, obstacle
from aftershock.sim.timing.durations import Distribution

STORMS, CREWS = p.poisson("1/yr", p.strike(["a", "b"])), p.Crews(node_time="1 d")


def watcher(env, world):
    yield env.timeout(1)


class OwnCrews(p.Crews):
    pass


def served_by(**options):
    return p.Logistics([p.Depot("a")], [p.Team("a")], [p.Work("nodes", "1 d")], **options)


OBSTACLES = [
    ("the agent attacker", [CREWS, p.Attacker("1 d")], {}),
    ("the agent relocation", [CREWS, p.Relocation("1 h")], {"metric": "served"}),
    ("the agent emergency", [CREWS, p.EmergencyNodes(1, setup="1 h")], {}),
    ("the agent crews", [OwnCrews(node_time="1 d")], {}),
    ("the SimPy generator watcher", [CREWS, watcher], {}),
    ("repair order .* written in Python", [p.Crews(node_time="1 d", order=last_listed)], {}),
    (
        "dispatch rule .* written in Python",
        [served_by(dispatch=lambda network, state, offers: offers[0])],
        {},
    ),
    (
        "the metric .* written in Python",
        [CREWS],
        {"metric": ash.Metric(lambda network, down: len(down), low=0, high=5)},
    ),
    ("the duration .* only Python can draw", [p.Crews(node_time=Distribution(stats.triang(0.5), "d"))], {}),
    ("the step", [CREWS, p.wait("1 d") | p.wait("2 d")], {}),
    ("the step", [CREWS, p.until(lambda state: state.failed)], {}),
    ("the step", [CREWS, p.once(p.wait("1 h") >> p.strike(["c"], by_time=lambda age: 0.5))], {}),
    (
        "spares",
        [
            p.Logistics(
                [p.Depot("a", stock={"card": p.Stock(2**60, "1 d")})], [p.Team("a")], [p.Work("nodes", "1 d")]
            )
        ],
        {},
    ),
]


@pytest.mark.parametrize(("named", "agents", "options"), OBSTACLES, ids=[named for named, *_ in OBSTACLES])
def test_what_is_in_the_way_is_named_and_simpy_runs_the_model(named, agents, options):
    model = ash.Model(line(3).with_servers(["a"]), STORMS, *agents, **options)
    with pytest.raises(ash.ModelError, match=named) as error:
        ash.simulate(model, 2, engine="compiled")
    assert obstacle(model) in str(error.value)
    assert ash.simulate(model, 2).details["engine"] == "simpy"


def test_the_bundled_agents_are_not_in_the_way():
    others = p.Power("1 d", within=1), p.Dependence({"b": ["a"]}), p.repeat(p.wait("9 d") >> p.fix(["a"]))
    assert obstacle(ash.Model(line(3), STORMS, CREWS, served_by(dispatch="nearest"), *others)) is None


def test_check_finds_that_the_engines_agree():
    """There is no chain, so only the comparison of the engines can catch a fault that is planted in one."""
    depots = [p.Depot("a", stock={"card": p.Stock(3, "uniform(5 h, 30 h)")}), p.Depot("e")]
    teams = [p.Team("a", speed=1, shift="06:00-18:00"), p.Team("e", speed=1, shift="12:00-24:00")]
    logistics = p.Logistics(depots, teams, [p.Work("nodes", "lognormal(0.5, 4 h)", parts={"card": 1})])
    storm = p.once(p.strike(ash.Disk(2, 0, 9), 0.7))
    check = ash.check(ash.Model(line(5), storm, logistics, p.Crews(2, link_time="9 h")), 30)
    assert (check.verdict, check.comparisons, check.engines.runs) == ("agree", (), 30)


def test_two_plans_meet_the_same_disasters_and_the_same_repair_times():
    def repairs(agent, run):
        model = ash.Model(
            line(6), p.once(p.strike(list("abcdef"), 0.7) >> p.wait("9 yr") >> p.strike(["a"])), agent
        )
        events = CompiledEngine(model, 5, long_run=False, max_events=1_000).events(run)
        began, ended = (
            sorted((e.component, e.time) for e in events if e.kind == kind) for kind in ("begin", "repair")
        )
        return [(component, end - start) for (component, start), (_, end) in zip(began, ended, strict=True)]

    def plans(time):
        work = [p.Work("nodes", time)]
        yield p.Crews(1, node_time=time), p.Crews(3, node_time=time, order=list("fedcba"))
        yield [
            p.Logistics([p.Depot(at)], [p.Team(at, n, speed=1)], work, dispatch="nearest")
            for at, n in [("a", 1), ("f", 2)]
        ]

    for pair in plans("gamma(0.5, 4 h)"):
        for run in range(3):
            one, other = (np.array(repairs(agent, run)) for agent in pair)
            np.testing.assert_allclose(one, other, rtol=0, atol=1e-6)
            assert len(set(one[:, 1])) == len(one)


def test_the_utility_of_1000_nodes_agrees_with_simpy_run_by_run(tmp_path):
    events = assert_engines_agree(ash.load(write_utility(1_000, tmp_path)), range(3))
    assert sum(event.kind == "repair" for event in events) > 500


@pytest.mark.parametrize(("size", "runs"), [(1_000, 2_000), (10_000, 200)])
def test_the_utility_has_the_answers_of_a_separate_simulation(tmp_path, size, runs):
    """False alarm: 2e-5 for each size, at 4.5 standard errors of the difference in each of three figures."""
    result = ash.simulate(ash.load(write_utility(size, tmp_path)), runs, engine="compiled")
    for name in ("E[T]", "M(24 h)", "L(10 d)"):
        ours, (mean, error) = result[name], ANSWERS[size][name]
        assert abs(ours.value - mean) < 4.5 * math.hypot(error, (ours.high - ours.low) / 2 / 1.96), name


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_one_notice_is_given_and_only_if_something_is_compiled(monkeypatch, caplog):
    model = ash.Model(line(3), STORMS, CREWS)
    ash.simulate(model, 2, engine="compiled")
    monkeypatch.setattr(engine._CompileListener, "has_spoken", False)
    caplog.clear()
    ash.simulate(model, 2, engine="compiled")
    assert not caplog.messages

    new_timers = engine.new_timers
    monkeypatch.setattr(engine, "new_timers", lambda most: new_timers(numba.njit(lambda same: same)(most)))
    for _ in range(2):
        CompiledEngine(model, 0, long_run=False, max_events=100)
    assert [message.split()[:3] for message in caplog.messages] == [["Compiling", "the", "kernels"]]
