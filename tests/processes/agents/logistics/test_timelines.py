"""Timelines of logistics, worked out by hand."""

import math

import pytest
from support.logistics import AT_A, ONE_CREW, TWO_HOURS, jobs, means, model, repaired, rows, timeline
from support.models import holds, line, misses

import aftershock as ash
from aftershock.processes import (
    Closure,
    Crews,
    Depot,
    Logistics,
    Power,
    Stock,
    Team,
    Travel,
    Work,
    blackout,
    fix,
    once,
    poisson,
    strike,
    wait,
)


def test_crews_go_on_from_job_to_job():
    assert repaired(model("cg")) == {"c": 4, "g": 10}
    assert repaired(model("cg", dispatch=["g", "c"])) == {"g": 8, "c": 14}
    assert repaired(model("cg", travel=Travel(detour=1.5))) == {"c": 5, "g": 13}
    assert repaired(model("cg", teams=[Team("a")])) == {"c": 2, "g": 4}


def test_the_nearest_free_crew_goes():
    teams = [Team("a", speed=1), Team("yard", speed=2)]
    table = jobs(model("bf", [Depot("a"), Depot("yard", place=(5, 4))], teams, dispatch=["f"]))
    assert table[["component", "arrived", "repaired", "crews"]].values.tolist() == [
        ["b", 1, 3, ("a 1",)],
        ["f", 2, 4, ("yard 1",)],
    ]


def test_travel_along_the_network_and_by_table():
    corners = [ash.Node("a", x=0, y=0), ash.Node("b", x=3, y=0), ash.Node("c", x=3, y=4)]
    bend = ash.Network(corners, [ash.Link("ab", ("a", "b")), ash.Link("bc", ("b", "c"))])
    work = [Work("nodes", "1 h"), Work("links", "1 h")]
    for travel, times in [
        (Travel(), {"c": 6, "bc": 9}),
        (Travel("network"), {"c": 8, "bc": 11}),
        (Travel("table", table={("c", "a"): "20 h", ("c", "bc"): "3 h"}), {"c": 21, "bc": 25}),
        (Travel("table", table={("a", "c"): "20 h", ("c", "a"): "1 h"}), {"c": 21, "bc": 22}),
    ]:
        assert repaired(model(["c", "bc"], work=work, network=bend, travel=travel)) == times
    by_way_of_home = Travel("table", table={("a", "b"): "2 h", ("a", "c"): "5 h"})
    assert repaired(model("bc", network=bend, travel=by_way_of_home)) == {"b": 4, "c": 13}


def test_travel_on_the_sphere_crosses_the_date_line_to_the_middle_of_a_link():
    nodes = [ash.Node("a", lon=179, lat=0), ash.Node("b", lon=-175, lat=0)]
    network = ash.Network(nodes, [ash.Link("ab", ("a", "b"), path=[(-179, 0)])])
    built = model(["ab"], work=[Work("links", "0 s")], network=network)
    assert repaired(built)["ab"] == pytest.approx(math.radians(3) * 6371)


@pytest.mark.parametrize(
    ("interrupted", "hours"),
    [("resume", 9 + 72 + 2), ("restart", 9 + 72 + 4), ("redraw", 9 + 72 + 4), ("finish", 19)],
)
def test_a_job_that_spans_a_weekend(interrupted, hours):
    teams = [Team("a", speed=1, shift="Mon-Fri 09:00-17:00")]
    built = model("b", teams=teams, work=[Work("nodes", "4 h")], interrupted=interrupted, starts="Fri 14:00")
    assert repaired(built) == {"b": hours - 14}


def test_a_restart_keeps_its_length_and_a_redraw_does_not():
    def days_taken(interrupted):
        teams, work = [Team("a", shift="00:00-10:00")], [Work("nodes", "uniform(2 h, 10 h)")]
        built = model("a", teams=teams, work=work, interrupted=interrupted, starts="Mon 04:00")
        ends = [jobs(built, run=run).repaired[0] for run in range(60)]
        return [end - 20 for end in ends if end > 6]

    # Only a job of over six hours is interrupted. False alarm: (3/4)^60.
    assert min(days_taken("restart")) > 6 > min(days_taken("redraw"))


def test_nobody_sets_out_off_duty_and_a_trip_pauses_overnight():
    built = model("g", teams=[Team("a", speed=1, shift="22:00-02:00")], starts="Sun 12:00")
    assert jobs(built).iloc[0][["sent", "arrived", "repaired"]].tolist() == [10, 36, 38]
    assert means(built, "E[travel time]", "E[work time]", "E[idle time]", "E[waiting time]") == [6, 2, 0, 36]


def test_a_job_that_ends_with_the_shift_is_done_and_the_next_shift_takes_over():
    teams = [Team("a", name="day", shift="00:00-02:00"), Team("a", name="night", shift="02:00-24:00")]
    for interrupted in ("resume", "restart", "redraw"):
        table = jobs(model("bc", teams=teams, interrupted=interrupted))
        assert table[["repaired", "crews"]].values.tolist() == [[2, ("day 1",)], [4, ("night 1",)]]


def test_a_repair_comes_before_damage_at_the_same_instant_and_damage_before_it_starts_work_afresh():
    def again_after(hours):
        return timeline(model(strike(["b"]) >> wait(f"{hours} h") >> strike(["b"])), "repair")

    assert [[time for time, *_ in again_after(hours)] for hours in (0.5, 2, 3)] == [[3], [4], [3, 5]]


def test_crews_are_sent_once_all_that_happens_at_an_instant_has_happened():
    depots = [Depot("a"), Depot("g")]
    for far, near in [({}, {"shift": "00:00-09:00"}), ({"mobilisation": "1 h"},) * 2]:
        built = model("g", depots, [Team("a", speed=1, **far), Team("g", speed=1, **near)])
        assert jobs(built).crews[0] == ("g 1",)
    together = model("agf", depots, [Team("a", speed=1), Team("g", speed=1)], dispatch=["a", "g"])
    assert repaired(together)["f"] == 5
    closures = [Closure("1 h", ["b"]), Closure("1 h", ["c"])]
    assert repaired(model("bc", teams=[Team("a")], closures=closures, dispatch=["c"])) == {"c": 3, "b": 5}


def test_a_crew_leaves_a_link_from_the_end_that_it_came_to():
    table = {("a", "b"): "20 h", ("b", "c"): "1 h", ("a", "c"): "21 h"}
    work = [Work("nodes", "1 h"), Work("links", "1 h")]
    built = model(["ab", "c"], work=work, travel=Travel("table", table=table), dispatch=["ab"])
    assert repaired(built) == {"ab": 1, "c": 23}


def test_a_stock_out_is_a_crew_idle_for_want_of_parts_under_any_rule():
    depots = [Depot("a", stock={"card": Stock(1, "3 h")})]
    work = [Work("nodes", "2 h", parts={"card": 1}), Work(["c"], "2 h")]
    for rule in ("listed", "nearest"):
        assert means(model("bcd", depots, [Team("a")], work, dispatch=rule), "E[stock-outs]", "E[T]") == [
            0,
            6,
        ]


def test_a_job_in_the_hands_of_a_pool_is_not_waiting():
    built = model(["ab"], AT_A, ONE_CREW, TWO_HOURS, Crews(link_time="20 h"))
    assert means(built, "E[waiting time]", "E[T]") == [0, 20]


def test_a_blackout_that_cuts_nothing_is_left_out():
    built = ash.Model(line(2), poisson("1/yr", blackout(["a"], 0.01)), Power("exp(1 d)"), max_strikes=1)
    assert (built.summary()["rate_per_year"], ash.solve(built)["E[T]"].value) == pytest.approx((0.01, 1))


def test_a_crew_that_outlasts_its_episode_goes_home_too():
    built = model(blackout(["g"]), AT_A, ONE_CREW, [Work("generators", "1 h")], Power("1 h"))
    assert timeline(built, "arrive", horizon="1 d") == [(6, "arrive", "g"), (12, "arrive", "")]


def test_a_misspelt_skill_or_part_is_pointed_out():
    stock = {"card": Stock(1, "1 d"), "crad": Stock(1, "1 d")}
    with pytest.warns(ash.AssumptionWarning) as caught:
        model(
            "b",
            [Depot("a", stock=stock)],
            [Team("a", skills=["nodes", "lnks"])],
            [Work("nodes", parts={"card": 1})],
        )
    assert [str(warning.message).split()[-1] for warning in caught] == ["'links'?", "'card'?"]


def test_an_episode_starts_at_any_time_of_the_week():
    """False alarm: 1e-6. Nobody works at the weekend, so the wait has mean (2/7) × 24 h."""
    built = model("a", teams=[Team("a", shift="Mon-Fri")], work=[Work("nodes", "0 s")], starts=None)
    assert misses(ash.simulate(built, 4_000), {"E[T]": 48 / 7}, 1e-6) == {}


def test_mobilisation_survey_and_reinforcements():
    teams = [Team("a", mobilisation="1 h"), Team("a", mobilisation="4 h")]
    assert repaired(model("bcde", teams=teams)) == {"b": 3, "c": 5, "d": 6, "e": 7}
    second = strike(["c"]) >> wait("1 h") >> strike(["b"])
    assert repaired(model(second, teams=[Team("a", 2)], survey="3 h")) == {"c": 5, "b": 8}


def test_an_area_is_closed_until_the_storm_has_passed():
    storm = strike(["b", "f"]) >> wait("5 h") >> strike(["g"])
    closures = [Closure("1 h", ash.Disk(6, 0, 1))]
    assert repaired(model(storm, teams=[Team("a")], closures=closures)) == {"b": 2, "f": 8, "g": 10}
    later = strike(["f"]) >> wait("2 h") >> strike(["g"])
    paused = model(
        later, teams=[Team("a")], work=[Work("nodes", "3 h")], closures=[Closure("4 h", ["e", "f", "g"])]
    )
    assert repaired(paused) == {"f": 9, "g": 12}


def test_a_closure_stops_work_in_hand():
    disaster = strike(["f"]) >> fix(["g"])
    second = wait("5 h") >> strike(["g"])
    built = model(disaster, AT_A, [Team("a")], [Work("nodes", "3 h")], second, closures=[Closure("4 h")])
    assert repaired(built) == {"f": 11, "g": 14}


def test_a_stock_out_waits_for_the_reorder():
    depots = [Depot("a", stock={"card": Stock(2, "10 h", reorder_at=0, price=7)}, yearly=100)]
    built = model("bcd", depots, [Team("a", hourly=3, yearly=50)], [Work("nodes", "2 h", parts={"card": 1})])
    assert timeline(built, "order", "stock-out", "deliver") == [
        (2, "order", ""),
        (4, "stock-out", "d"),
        (12, "deliver", ""),
    ]
    assert repaired(built) == {"b": 2, "c": 4, "d": 14}
    assert means(built, "E[stock-outs]", "E[repairs]", "E[cost]", "utilisation") == [1, 3, 21 + 18, 6 / 14]
    assert ash.simulate(built, 1)["standing cost a year"] == 150


def test_parts_are_fetched_from_depots_unless_they_are_in_the_kit():
    depots = [
        Depot("a"),
        Depot("d", stock={"card": Stock(3, "99 h")}),
        Depot("e", stock={"fan": Stock(3, "99 h")}),
    ]
    work = [Work("nodes", "1 h", parts={"card": 1}), Work(["g"], "1 h", parts={"card": 1, "fan": 2})]
    assert repaired(model("bcg", depots, work=work)) == {"b": 6, "c": 10, "g": 15}
    # The first card is in the kit, and fetching the second fills it again for the third.
    kitted = [Team("a", speed=1, kit={"card": 1})]
    assert repaired(model("abc", depots, kitted, work)) == {"a": 1, "b": 7, "c": 9}


def test_kits_are_filled_at_home_between_episodes():
    depots, teams = [Depot("a", stock={"card": Stock(1, "1 h")})], [Team("a", speed=1, kit={"card": 2})]
    later = wait("20 h") >> strike(["c", "d"])
    built = model("cd", depots, teams, [Work("nodes", "1 h", parts={"card": 1})], later)
    assert jobs(built, horizon="40 h").repaired.tolist() == [3, 5, 23, 25]


def test_a_job_that_needs_more_than_is_left_above_the_reorder_level_does_not_stall():
    depots = [Depot("a", stock={"card": Stock(3, "10 h", reorder_at=0)})]
    assert repaired(model("bc", depots, [Team("a")], [Work("nodes", "1 h", parts={"card": 2})])) == {
        "b": 1,
        "c": 12,
    }


def test_jobs_that_need_several_crews_wait_for_all_and_never_for_each_other():
    depots, teams = [Depot("a"), Depot("g")], [Team("a", speed=1), Team("g", speed=1)]
    built = model("bf", depots, teams, [Work("nodes", "1 h", crews=2)])
    assert repaired(built) == {"b": 6, "f": 11}
    assert means(built, "E[travel time]", "E[work time]", "E[idle time]") == [14, 4, 4]
    assert rows(built, horizon="3 h")[0] == [0, None, None, None]  # One of the two has arrived.


def test_work_by_id_type_and_length_and_skills():
    nodes = [
        ash.Node("a", x=0, y=0),
        ash.Node("b", x=10, y=0, data={"type": "core"}),
        ash.Node("c", x=30, y=0),
    ]
    links = [ash.Link("land", ("a", "b")), ash.Link("sea", ("b", "c"), data={"type": "submarine"})]
    work = [
        Work(["c"], "5 h"),
        Work("core", "3 h"),
        Work("nodes", "1 h"),
        Work("links", "1 h", time_per_km="30 min"),
    ]
    teams = [Team("a", skills=["nodes", "links"]), Team("a", skills=["submarine"], mobilisation="100 h")]
    built = model(["a", "b", "c", "land", "sea"], AT_A, teams, work, network=ash.Network(nodes, links))
    assert repaired(built) == {"a": 1, "b": 4, "c": 9, "land": 15, "sea": 111}


def test_dispatch_rules():
    def first(rule, hours=1):
        work = [Work("nodes", "1 h"), Work(["e"], f"{hours} h")]
        return next(iter(repaired(model("aeg", [Depot("g")], [Team("g", speed=1)], work, dispatch=rule))))

    def longest_trip(network, state, offers):
        return max(offers, key=lambda offer: offer.travel_hours)

    # Repairing a joins 3 pairs in 7 h; e, 7 pairs in 2 h more than its work; g, 1 pair in 1 h.
    assert [first(rule) for rule in ("listed", "nearest", "betweenness", "greedy", longest_trip)] == list(
        "ageea"
    )
    assert [first("benefit_per_hour", hours) for hours in (4, 6)] == ["e", "g"]


def test_time_to_a_level_of_service_is_when_it_is_back_for_good():
    disaster = strike(["d"]) >> wait("5 h") >> strike(["a"])
    assert means(model(disaster), "E[T to 50%]", "E[T to 90%]", "E[T to 100%]") == [5, 10, 10]
    assert means(model(strike(["a"]) >> wait("9 h") >> strike(["d"])), "E[T to 50%]") == [14]


def test_crews_go_home_between_episodes():
    logistics = Logistics(AT_A, ONE_CREW, TWO_HOURS)
    built = ash.Model(line(7), once(strike(["g"])), logistics, wait("10 h") >> strike(["b"]), unit="h")
    assert jobs(built, horizon="30 h").repaired.tolist() == [8, 17]
    assert math.isnan(jobs(built, horizon="15 h").repaired[1])


def test_a_battery_runs_flat_unless_a_generator_comes():
    def down(speed, **options):
        depots = [Depot("a", stock={"generator": Stock(1, "99 h")})]
        work = [*TWO_HOURS, Work("generators", "1 h", parts={"generator": 1})]
        built = model(blackout(["d", "g"]), depots, [Team("a", speed=speed)], work, Power("20 h", **options))
        return timeline(built, "flat", "generator", "recovered")

    assert down(1, battery="5 h") == [(4, "generator", "d"), (5, "flat", "g"), (20, "recovered", "")]
    assert down(0.5, battery={"d": "5 h", "g": "30 h"})[:2] == [(5, "flat", "d"), (7, "generator", "d")]


def test_damage_cuts_the_mains_nearby():
    """False alarm: 1e-6. Node b is dark from min(battery, outage) to the end of the outage, half the time."""
    power = Power("exp(3 h)", {"b": "exp(1 h)", "a": "exp(1e9 h)"}, within=1, probability=0.5)
    dark = ash.Metric(lambda network, down: float("b" not in down), low=0, high=1)
    built = ash.Model(
        line(3),
        once(strike(["a"])),
        Crews(node_time="exp(1 h)"),
        power,
        metric=dark,
        times=["1e4 h"],
        unit="h",
    )
    truths = {"L(1e4 h)": 0.5 * 0.75 * 3, "E[worst]": 1 - 0.5 * 0.75}
    exact = ash.solve(built)
    assert all(holds(exact[name], truth) for name, truth in truths.items())
    assert misses(ash.simulate(built), truths, 1e-6) == {}
