"""Trips that a closed area is in the way of, worked out by hand."""

import math

import pytest
from support.logistics import (
    AT_A,
    ONE_CREW,
    TWO_HOURS,
    jobs,
    means,
    model,
    repaired,
    rows,
    scenario,
    timeline,
)

import aftershock as ash
from aftershock.processes import Closure, Depot, Stock, Team, Travel, Work, fix, strike, wait

BY_NETWORK = Travel("network")
BY_TABLE = Travel("table", table={("a", "c"): "2 h", ("a", "e"): "4 h", ("c", "e"): "2 h"})


def test_a_crew_does_not_drive_through_a_closed_area():
    assert rows(scenario("through-a-closure"), "component sent arrived repaired") == [
        ["b", 48, 50, 51],
        ["d", 51, 55, 56],
    ]


@pytest.mark.parametrize(
    ("travel", "area", "times"),
    [
        (BY_NETWORK, ["c"], {"e": 16, "c": 20}),
        (BY_NETWORK, ash.Disk(2, 0, 0.1), {"e": 16, "c": 20}),
        (Travel(), ["c"], {"e": 6, "c": 14}),
        (BY_TABLE, ["c"], {"e": 6, "c": 14}),
        (BY_TABLE, ash.Disk(2, 0, 0.1), {"e": 6, "c": 14}),
    ],
)
def test_what_is_in_the_way_depends_on_the_way_to_travel(travel, area, times):
    assert repaired(model("ce", travel=travel, closures=[Closure("10 h", area)], dispatch=["e"])) == times


def test_a_crew_goes_round_a_disk():
    def by_tangents(radius):
        return 2 * math.sqrt(4 - radius**2) + 2 * radius * math.asin(radius / 2)

    built = model("ce", closures=[Closure("10 h", ash.Disk(2, 0, 0.9))])
    assert by_tangents(0.9) <= jobs(built).arrived[1] <= by_tangents(0.9 * 1.00121)


def test_a_crew_goes_round_by_the_network_and_the_nearest_job_is_the_one_by_open_roads():
    places = {"a": (0, 0), "b": (1, 0), "c": (2, 0), "d": (0, 3), "e": (2, 3)}
    links = [ash.Link(ends, tuple(ends)) for ends in ("ab", "bc", "ad", "de", "ec")]
    ring = ash.Network([ash.Node(name, x=x, y=y) for name, (x, y) in places.items()], links)
    options = {"network": ring, "travel": BY_NETWORK, "closures": [Closure("20 h", ["b"])]}
    assert repaired(model("bc", **options)) == {"c": 10, "b": 23}
    assert repaired(model("bce", **options, dispatch="nearest")) == {"e": 7, "c": 12, "b": 23}


@pytest.mark.parametrize("travel", [Travel(), BY_NETWORK, BY_TABLE])
def test_a_crew_inside_a_closed_area_stays_there(travel):
    built = model("ac", travel=travel, closures=[Closure("10 h", ["a"])], dispatch=["c"])
    assert repaired(built) == {"c": 14, "a": 18}
    assert means(built, "E[idle time]") == [10]


def test_a_crew_that_is_shut_out_leaves_the_job_to_a_farther_one():
    teams, closures = [Team("a", speed=1), Team("g", speed=1)], [Closure("20 h", ["b"])]
    built = model("bc", [Depot("a"), Depot("g")], teams, travel=BY_NETWORK, closures=closures)
    assert rows(built, "arrived crews") == [[21, ("a 1",)], [4, ("g 1",)]]


@pytest.mark.parametrize(("struck", "arrives"), [("b", 7), ("d", 7), ("g", 4)])
def test_a_crew_on_the_road_stands_still_while_any_area_on_its_route_is_closed(struck, arrives):
    disaster = strike(["e"]) >> wait("2 h") >> strike([struck])
    built = model(disaster, travel=BY_NETWORK, closures=[Closure("3 h", [struck])])
    assert jobs(built).arrived[0] == arrives
    assert means(built, "E[travel time]") == [4 + abs(ord(struck) - ord("e"))]


def test_a_closure_with_no_area_stops_work_but_not_travel():
    built = model("g", AT_A, ONE_CREW, TWO_HOURS, wait("8 h") >> strike(["f"]), closures=[Closure("3 h")])
    assert rows(built)[0] == [3, 9, 11, 13]


def test_crews_with_no_speed_are_never_held_up():
    built = model("ace", teams=[Team("a")], travel=BY_NETWORK, closures=[Closure("10 h", ["a", "c"])])
    assert repaired(built) == {"e": 2, "a": 12, "c": 14}


def test_parts_in_a_closed_area_are_out_of_reach_but_not_out_of_stock():
    depots, work = (
        [Depot("a"), Depot("d", stock={"card": Stock(2, "99 h")})],
        [Work("nodes", "1 h", parts={"card": 1})],
    )
    built = model("bd", depots, ONE_CREW, work, closures=[Closure("10 h", ["d"])])
    assert repaired(built) == {"b": 16, "d": 19}
    assert means(built, "E[stock-outs]") == [0]


def test_a_crew_goes_home_once_the_road_is_open():
    disaster = strike(["g"]) >> wait("7 h") >> strike(["d"]) >> fix(["d"])
    built = model(disaster, travel=BY_NETWORK, closures=[Closure("5 h", ["d"])])
    assert timeline(built, "send", "arrive", horizon="1 d")[2:] == [(12, "send", ""), (18, "arrive", "")]
