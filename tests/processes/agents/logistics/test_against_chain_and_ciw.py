"""Logistics by the chain, and by Ciw."""

import math
import random

import ciw
import pytest
from support.logistics import AT_A, model
from support.models import line, misses

import aftershock as ash
from aftershock.processes import (
    Closure,
    Depot,
    Logistics,
    Stock,
    Team,
    Travel,
    Work,
    poisson,
    sequence,
    strike,
    wait,
)


class InTurn(ciw.dists.Distribution):
    """As Ciw's `Sequential`, which Ciw cannot copy from Python 3.14."""

    def __init__(self, values):
        self.values, self.drawn = values, 0

    def sample(self, t=None, ind=None):
        self.drawn += 1
        return self.values[(self.drawn - 1) % len(self.values)]


def test_the_chain_has_the_results_of_logistics():
    """False alarm: 1e-6 for the check."""
    depots = [Depot("a", stock={"card": Stock(1, "exp(5 h)", price=10)})]
    teams, work = (
        [Team("a", speed=1, hourly=2, mobilisation="exp(1 h)")],
        [Work("nodes", "erlang(2, 3 h)", parts={"card": 1})],
    )
    single = ash.solve(model("c", depots, teams, work, travel=Travel(phases=3)))
    truths = {
        "E[T]": 6,
        "E[travel time]": 2,
        "E[waiting time]": 3,
        "E[cost]": 20,
        "utilisation": 1,
        "E[T to 50%]": 6,
    }
    assert {name: single[name].value for name in truths} == pytest.approx(truths)

    options = {
        "travel": Travel(phases=1),
        "survey": "exp(1 h)",
        "closures": [Closure("exp(2 h)", ["c"])],
        "loss_cost": 4,
    }
    for interrupted in ("resume", "redraw"):
        logistics = Logistics(depots, teams, work, **options, interrupted=interrupted)
        hazards = poisson("1/30 h", strike(["b", "c"])), poisson("1/40 h", strike(["c"]))
        check = ash.check(ash.Model(line(4), *hazards, logistics, unit="h"), 5_000, false_alarm=5e-7)
        assert (check.verdict, check.disagreements) == ("agree", [])
        assert {"E[stock-outs]", "utilisation", "E[T to 90%]"} <= {found.name for found in check.comparisons}


def test_reserving_by_both_methods():
    """False alarm: 1e-6. With reserving b, c and d take 2 h, 1 h and 2 h in turn. Without, c follows both."""
    teams, work = [Team("a", 2)], [Work("nodes", "exp(2 h)"), Work(["c"], "exp(1 h)", crews=2)]
    staged = strike(["b"]) >> wait("exp(1e-9 h)") >> strike(["c", "d"])
    assert ash.solve(model(staged, AT_A, teams, work, reserve=True))["E[T]"].value == pytest.approx(5)
    assert ash.solve(model(staged, AT_A, teams, work))["E[T]"].value == pytest.approx(4)

    hazards = poisson("1/20 h", strike(["b"])), poisson("1/30 h", strike(["c", "d"]))
    for rule in ("listed", "nearest"):
        logistics = Logistics(
            AT_A, [Team("a", 2, speed=4)], work, travel=Travel(phases=1), dispatch=rule, reserve=True
        )
        check = ash.check(ash.Model(line(4), *hazards, logistics, max_strikes=3), 3_000, false_alarm=5e-7)
        assert (check.verdict, check.disagreements, check.skipped.get("compiled")) == ("agree", [], None)
        assert "E[waiting time]" in {found.name for found in check.comparisons}


def test_back_orders_by_both_methods():
    """False alarm: 1e-6. The wait for the part, the trip and the work have the means 1 h, 1 h and 2 h."""
    depots = [
        Depot("a", stock={"card": Stock(0, "erlang(2, 1 h)", price=3)}),
        Depot("d", stock={"card": Stock(1, "exp(5 h)", price=10)}),
    ]
    teams, work = [Team("a", speed=1)], [Work("nodes", "exp(2 h)", parts={"card": 1})]
    single = ash.solve(model("b", depots, teams, work, travel=Travel(phases=1)))
    truths = {"E[T]": 4, "E[stock-outs]": 1, "E[idle time]": 1, "E[cost]": 3}
    assert {name: single[name].value for name in truths} == pytest.approx(truths)

    logistics = Logistics(depots, teams, work, travel=Travel(phases=1))
    hazards = poisson("1/20 h", strike(["b", "d"])), poisson("1/30 h", strike(["b"]))
    check = ash.check(ash.Model(line(4), *hazards, logistics, max_strikes=3), 3_000, false_alarm=1e-6)
    assert (check.verdict, check.disagreements, check.skipped.get("compiled")) == ("agree", [], None)
    assert {"E[stock-outs]", "E[cost]"} <= {found.name for found in check.comparisons}


def test_a_year_of_logistics_by_both_methods():
    """False alarm: 1e-6."""
    teams = [Team("a", speed=1, hourly=2, yearly=1000)]
    logistics = Logistics(AT_A, teams, [Work("nodes", "exp(2 h)")], travel=Travel(phases=1))
    built = ash.Model(line(3), poisson("1/d", strike(["c"])), logistics, unit="h")
    exact = ash.solve(built, horizon="30 d")
    truths = {name: exact[name].value for name in ("cost a year", "travel time a year", "repairs a year")}
    assert truths["cost a year"] == pytest.approx(
        1000 + 2 * (truths["travel time a year"] + exact["work time a year"].value)
    )
    assert misses(ash.simulate(built, horizon="30 d"), truths, 1e-6) == {}


@pytest.mark.parametrize(("interrupted", "theirs"), [("resume", "resume"), ("restart", "restart")])
@pytest.mark.parametrize("seed", range(5))
def test_a_queue_with_shifts_agrees_with_ciw_job_by_job(seed, interrupted, theirs):
    draw = random.Random(seed)
    gaps, hours = ([round(draw.uniform(0.1, most), 3) for _ in range(25)] for most in (9, 7))
    queue = ciw.create_network(
        arrival_distributions=[InTurn([*gaps, math.inf])],
        service_distributions=[InTurn(hours)],
        number_of_servers=[ciw.Schedule([2, 0], [10, 24], preemption=theirs)],
    )
    simulation = ciw.Simulation(queue)
    simulation.simulate_until_max_time(2_000)
    done = sorted((job.id_number, job.exit_date) for job in simulation.get_all_records(only=["service"]))

    network = line(25)
    names = [node.id for node in network.nodes]
    arrivals = sequence(*(wait(f"{gap} h") >> strike([name]) for gap, name in zip(gaps, names, strict=True)))
    work = [Work([name], f"{time} h") for name, time in zip(names, hours, strict=True)]
    teams = [Team("a", 2, shift="00:00-10:00")]
    ours = ash.jobs(model(arrivals, AT_A, teams, work, network=network, interrupted=interrupted))
    assert ours.repaired.tolist() == pytest.approx([time for _, time in done])
