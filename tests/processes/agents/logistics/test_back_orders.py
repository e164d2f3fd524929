"""Waiting for a part or fetching it from afar, worked out by hand. The far depot is at g."""

import pytest
from support.logistics import ONE_CREW, jobs, means, model, rows, scenario, timeline

from aftershock.processes import Depot, Stock, Team, Work, fix, strike, wait

A_CARD = [Work("nodes", "2 h", parts={"card": 1})]
FAR = Depot("g", stock={"card": Stock(5, "99 h", price=1)})


def depots(level, lead_time, **options):
    return [Depot("a", stock={"card": Stock(level, lead_time, price=10, **options)}), FAR]


def times(built, kind):
    return [time for time, *_ in timeline(built, kind)]


def test_a_part_that_is_an_hour_away_is_not_fetched_from_198_hours_away():
    assert rows(scenario("far-part")) == [[0, 3, 3, 4]]
    assert means(scenario("far-part"), "E[stock-outs]", "E[travel time]", "E[idle time]") == [1, 2, 1]


@pytest.mark.parametrize(
    ("lead", "arrives", "figures"), [(3, 4, [1, 1, 10]), (9, 10, [1, 1, 10]), (10, 11, [0, 11, 1])]
)
def test_crews_wait_only_if_that_is_quicker(lead, arrives, figures):
    built = model("b", depots(0, f"{lead} h"), ONE_CREW, A_CARD)
    assert rows(built, "sent arrived parts") == [[0, arrives, ("card",)]]
    assert means(built, "E[stock-outs]", "E[travel time]", "E[cost]") == figures


def test_crews_with_no_speed_never_wait():
    assert means(model("b", depots(0, "1 s"), [Team("a")], A_CARD), "E[T]", "E[stock-outs]") == [2, 0]


def test_the_age_of_an_order_counts_unless_its_lead_time_is_phase_type():
    """At hour 3 the crew is at b. The way to c takes 9 hours by g, and 3 by a, which ordered at hour 0."""
    assert rows(model("bc", depots(1, "8 h"), ONE_CREW, A_CARD), "sent arrived")[1] == [3, 11]
    assert rows(model("bc", depots(1, "9 h"), ONE_CREW, A_CARD), "sent arrived")[1] == [3, 12]
    for lead_time, travel in [("uniform(7 h, 9 h)", 4), ("erlang(50, 8 h)", 10), ("erlang(50, 5.9 h)", 4)]:
        assert means(model("bc", depots(1, lead_time), ONE_CREW, A_CARD), "E[travel time]") == [travel]


def test_back_orders_lower_the_position_and_are_served_first_and_in_turn():
    disaster = strike(["b"]) >> wait("1 h") >> strike(["c"]) >> wait("3 h") >> strike(["d"])
    built = model(disaster, depots(1, "4 h"), [Team("a", 3, speed=1)], A_CARD)
    assert times(built, "order") == [0, 1, 4]
    assert rows(built, "sent arrived") == [[0, 1], [1, 6], [4, 8]]
    assert times(built, "stock-out") == [1, 4]


def test_an_order_that_is_promised_to_another_job_is_not_counted_on():
    """Job c has the delivery at hour 8. For d a new order would take 8 + 3 hours, and the way by g 9."""
    disaster = strike(["b"]) >> wait("2 h") >> strike(["c", "d"])
    work = [Work("nodes", "20 h", parts={"card": 1})]
    built = model(disaster, depots(1, "8 h"), [Team("a", 3, speed=1)], work)
    assert rows(built, "arrived") == [[1], [10], [11]]


def test_one_delivery_can_serve_several_jobs():
    disaster = strike(["a", "b"]) >> wait("1 h") >> strike(["c", "d"])
    built = model(disaster, depots(2, "4 h", reorder_at=0), [Team("a", 4, speed=1)], A_CARD)
    assert rows(built, "arrived") == [[0], [1], [6], [7]]
    assert times(built, "order") == [0, 1]


def test_a_job_takes_what_the_shelf_has_and_waits_for_the_rest():
    built = model("b", depots(1, "3 h"), ONE_CREW, [Work("nodes", "2 h", parts={"card": 3})])
    assert rows(built, "arrived parts") == [[4, ("card",) * 3]]
    assert means(built, "E[cost]", "E[stock-outs]") == [30, 1]


def test_all_the_crews_of_a_job_wait_where_they_are():
    teams, work = (
        [Team("a", speed=1), Team("c", speed=0.5)],
        [Work("nodes", "2 h", crews=2, parts={"card": 1})],
    )
    assert times(model("b", [*depots(0, "3 h"), Depot("c")], teams, work), "arrive") == [4, 5]


def test_a_job_does_not_start_while_no_depot_has_its_parts():
    built = model("b", depots(0, "3 h")[:1], ONE_CREW, [Work("nodes", "2 h", parts={"card": 2})])
    assert timeline(built, "stock-out", "order", "deliver", "send") == [
        (0, "stock-out", "b"),
        (0, "order", ""),
        (3, "deliver", ""),
        (3, "send", "b"),
    ]
    assert jobs(built).parts[0] == ("card", "card")


@pytest.mark.parametrize(("fans", "arrives"), [(0, 11), (1, 4)])
def test_a_depot_with_no_crews_and_no_stock_orders_nothing(fans, arrives):
    store = Depot("b", stock={"card": Stock(0, "3 h"), "fan": Stock(fans, "3 h")})
    assert rows(model("b", [Depot("a"), store, FAR], ONE_CREW, A_CARD), "arrived") == [[arrives]]


def test_a_delivery_that_comes_off_duty_waits_for_the_shift():
    teams = [Team("a", speed=1, shift="00:00-02:00")]
    assert rows(model("b", depots(0, "3 h"), teams, A_CARD)) == [[0, 25, 25, 49]]


def test_a_job_that_others_repair_meanwhile_has_still_taken_its_part():
    built = model(strike(["b"]) >> wait("1 h") >> fix(["b"]), depots(0, "3 h"), ONE_CREW, A_CARD)
    assert timeline(built, "free", horizon="1 d") == [(4, "free", "b"), (5, "free", "")]
    assert means(built, "E[T]", "E[cost]") == [1, 10]
