"""A job that needs several crews, among smaller ones, worked out by hand."""

import pytest
from support.logistics import AT_A, jobs, means, model, repaired, rows, scenario

import aftershock as ash
from aftershock.processes import Depot, Power, Stock, Team, Work, blackout, fix, strike, wait

TWO = [Team("a", 2)]
C_TAKES_TWO = [Work("nodes", "2 h"), Work(["c"], "1 h", crews=2)]


def after_b(*ids):
    """One crew is busy with b until hour 2, and these fail at hour 1."""
    return strike(["b"]) >> wait("1 h") >> strike(ids)


def test_a_hub_is_starved_with_a_warning_unless_it_reserves_crews():
    with pytest.warns(ash.AssumptionWarning, match="reserve = true"):
        assert ["hub", 8.5, 9.5] in rows(scenario("starved-job"), "component began repaired")
    assert means(scenario("starved-job"), "E[overtakes]") == [7]
    assert ["hub", 1.5, 2.5] in rows(
        scenario("starved-job", {"logistics.reserve": True}), "component began repaired"
    )


def test_a_large_job_holds_the_crew_that_is_free():
    reserving, plain = (model(after_b("c", "d"), AT_A, TWO, C_TAKES_TWO, reserve=on) for on in (True, False))
    assert repaired(reserving) == {"b": 2, "c": 3, "d": 5}
    assert means(reserving, "E[idle time]", "E[waiting time]") == [4, 3]
    assert repaired(plain) == {"b": 2, "d": 3, "c": 4}
    assert means(plain, "E[overtakes]") == [1]
    assert ["reserve = true" in str(ash.simulate(built, 2)) for built in (reserving, plain)] == [False, True]


@pytest.mark.parametrize("reserve", [False, True])
def test_a_job_that_is_before_it_in_the_order_does_not_overtake(reserve):
    built = model(after_b("c", "d"), AT_A, TWO, C_TAKES_TWO, dispatch=["d"], reserve=reserve)
    assert rows(built, "repaired") == [[2], [4], [3]]


@pytest.mark.parametrize("reserve", [False, True])
def test_other_jobs_use_the_crews_that_could_not_do_it(reserve):
    teams, work = [Team("a", 2), Team("a", skills=["links"])], [*C_TAKES_TWO, Work("links", "5 h")]
    built = model(after_b("c", "ab"), AT_A, teams[::-1], work, reserve=reserve)
    assert rows(built, "repaired") == [[2], [3], [6]]


def test_only_the_first_large_job_holds_crews():
    teams = [Team("a", 2, skills=["nodes"]), Team("a", 2, skills=["links"])]
    work = [*C_TAKES_TWO, Work("links", "2 h"), Work(["bc"], "1 h", crews=2)]
    disaster = strike(["b", "ab"]) >> wait("1 h") >> strike(["c", "d", "bc", "cd"])
    built = model(disaster, AT_A, teams, work, reserve=True)
    assert repaired(built) == {"b": 2, "ab": 2, "c": 3, "cd": 3, "bc": 4, "d": 5}


def test_a_job_that_lacks_parts_holds_nobody():
    depots = [Depot("a", stock={"card": Stock(1, "9 h")})]
    work = [
        Work("nodes", "2 h"),
        Work(["b"], "2 h", parts={"card": 1}),
        Work(["c"], "1 h", crews=2, parts={"card": 1}),
    ]
    assert repaired(model(after_b("c", "d"), depots, TWO, work, reserve=True)) == {"b": 2, "d": 3, "c": 10}


def test_a_job_holds_nobody_until_its_shift_has_enough_mobilised_crews():
    teams = [Team("a"), Team("a", mobilisation="3 h")]
    built = model("cdef", AT_A, teams, C_TAKES_TWO, reserve=True)
    assert repaired(built) == {"d": 2, "e": 4, "c": 5, "f": 7}


@pytest.mark.parametrize(
    "rule",
    [
        "nearest",
        "benefit_per_hour",
        lambda network, state, offers: min(offers, key=lambda offer: offer.travel_hours),
    ],
)
def test_a_job_that_holds_crews_stays_first_when_a_better_one_comes(rule):
    """Node e would join more pairs than g, and is nearer. The crews reach g at hours 8 and 9."""
    disaster = strike(["b"]) >> wait("1 h") >> strike(["g"]) >> wait("1 h") >> strike(["e"])
    teams, work = [Team("a", 2, speed=1)], [Work("nodes", "2 h"), Work(["g"], "1 h", crews=2)]
    assert repaired(model(disaster, AT_A, teams, work, dispatch=rule, reserve=True)) == {
        "b": 3,
        "g": 10,
        "e": 14,
    }


def test_under_nearest_a_large_job_is_ranked_by_the_crews_that_it_has():
    def first_after_b(small):
        built = model(
            after_b("c", small), AT_A, [Team("a", 2, speed=1)], C_TAKES_TWO, dispatch="nearest", reserve=True
        )
        return jobs(built).sort_values("sent").component.tolist()[1]

    assert [first_after_b(small) for small in "ad"] == ["a", "c"]


@pytest.mark.parametrize("rule", ["listed", "nearest"])
def test_a_job_that_others_repair_lets_its_crews_go(rule):
    disaster = after_b("c", "d") >> wait("30 min") >> fix(["c"])
    assert repaired(model(disaster, AT_A, TWO, C_TAKES_TWO, dispatch=rule, reserve=True)) == {
        "c": 1.5,
        "b": 2,
        "d": 3.5,
    }


@pytest.mark.parametrize("rule", ["listed", "nearest"])
def test_a_generator_goes_before_a_job_that_holds_crews(rule):
    disaster, work = (
        after_b("c") >> wait("30 min") >> blackout(["g"]),
        [*C_TAKES_TWO, Work("generators", "1 h")],
    )
    built = model(disaster, AT_A, TWO, work, Power("9 h"), dispatch=rule, reserve=True)
    assert rows(built, "component began repaired") == [["b", 0, 2], ["c", 2.5, 3.5], ["g", 1.5, 2.5]]


def test_overtakes_are_not_counted_under_a_function():
    built = model(
        after_b("c", "d"), AT_A, TWO, C_TAKES_TWO, dispatch=lambda network, state, offers: offers[0]
    )
    assert rows(built, "repaired") == [[2], [4], [3]]
    assert "overtakes" not in str(ash.simulate(built, 2))
