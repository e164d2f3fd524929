"""Which shift gets a job, and when another takes it over, worked out by hand."""

import pytest
from support.logistics import AT_A, jobs, means, model, repaired, rows, scenario, timeline

import aftershock as ash
from aftershock.processes import Closure, Depot, Stock, Team, Work, fix, strike, wait

ENDS = [Depot("a"), Depot("g")]
EARLY = Team("a", name="early", speed=1, shift="00:00-02:00")
ON_CALL = Team("g", name="on call", speed=1)
DAY_AND_NIGHT = [Team("a", name="day", shift="00:00-12:00"), Team("a", name="night", shift="12:00-24:00")]


def near_and_far(disaster, shift, **near):
    return model(disaster, ENDS, [Team("a", speed=1), Team("g", speed=1, shift=shift, **near)])


def test_a_crew_whose_week_is_about_to_end_leaves_the_job_to_one_on_call():
    assert rows(scenario("shift-about-to-end"), "sent arrived repaired crews") == [[0, 2, 6, ("on call 1",)]]


def test_a_near_crew_about_to_come_on_duty_beats_a_far_one():
    built = near_and_far("f", "01:00-12:00")
    assert rows(built, "sent arrived repaired crews") == [[0, 2, 4, ("g 1",)]]
    assert means(built, "E[travel time]", "E[idle time]", "E[waiting time]") == [1, 4, 2]


def test_booking_a_crew_leaves_those_on_duty_free_for_the_next_job():
    assert rows(near_and_far("fg", "01:00-12:00"), "sent repaired crews") == [
        [0, 4, ("g 1",)],
        [0, 8, ("a 1",)],
    ]


def test_a_tie_goes_to_less_travel_and_then_to_the_shift_listed_first():
    assert rows(near_and_far("f", "04:00-12:00"), "repaired crews") == [[7, ("g 1",)]]
    assert rows(near_and_far("f", "04:01-12:00"), "repaired crews") == [[7, ("a 1",)]]
    teams = [Team("a", speed=1, shift="00:00-12:00"), Team("g", speed=1, shift="00:00-13:00")]
    assert [rows(model("d", ENDS, listed), "crews") for listed in (teams, teams[::-1])] == [
        [[("a 1",)]],
        [[("g 1",)]],
    ]


def test_a_crew_that_is_not_mobilised_is_not_booked():
    assert rows(near_and_far("f", "01:00-12:00", mobilisation="1 min"), "repaired crews") == [[7, ("a 1",)]]


def test_nobody_is_booked_until_some_crew_on_duty_could_start_the_job():
    teams = [Team("a", speed=1, shift="03:00-12:00"), Team("g", speed=1, shift="04:00-12:00")]
    assert rows(model("f", ENDS, teams), "sent arrived repaired crews") == [[3, 5, 7, ("g 1",)]]


@pytest.mark.parametrize(
    ("interrupted", "hours_away", "ends", "crew"),
    [
        ("resume", 5, 7, "on call 1"),
        ("resume", 23.5, 25, "early 1"),
        ("finish", 5, 3, "early 1"),
        ("finish", 0.5, 2.5, "on call 1"),
        *((mode, 23.5, 25.5, "on call 1") for mode in ("restart", "redraw")),
        *((mode, 25, 26, "early 1") for mode in ("restart", "redraw")),
    ],
)
def test_the_forecast_follows_what_the_end_of_a_shift_does_to_work(interrupted, hours_away, ends, crew):
    """The early crew has an hour at the job today, and two tomorrow."""
    built = model(
        "b", ENDS, [EARLY, Team("g", name="on call", speed=5 / hours_away)], interrupted=interrupted
    )
    assert rows(built, "repaired crews") == [[ends, (crew,)]]


def test_the_forecast_counts_whole_weeks_off_duty():
    """After the hour's drive, 19 hours of work take the ten Mondays up to hour 9 × 168 + 2."""
    mondays, work = Team("a", speed=1, shift="Mon 00:00-02:00"), [Work("nodes", "19 h")]
    for hours_away, ends in [(1_494, 1_513), (1_496, 1_514)]:
        built = model("b", ENDS, [mondays, Team("g", speed=5 / hours_away)], work)
        assert repaired(built) == {"b": ends}


@pytest.mark.filterwarnings("ignore:A job waited for its crews' next shift")
@pytest.mark.parametrize(("shift", "crew"), [("00:00-03:00", "a 1"), ("00:00-02:59", "on call 1")])
def test_the_forecast_knows_only_the_mean_of_the_work(shift, crew):
    built = model("b", ENDS, [Team("a", speed=1, shift=shift), ON_CALL], [Work("nodes", "uniform(1 h, 3 h)")])
    assert {jobs(built, run=run).crews[0] for run in range(10)} == {(crew,)}


def test_a_function_is_offered_the_crews_on_duty():
    shown = []

    def first(network, state, offers):
        shown.extend(offers)
        return offers[0]

    built = model("f", ENDS, [Team("a", speed=1), Team("g", speed=1, shift="01:00-12:00")], dispatch=first)
    assert rows(built, "repaired crews") == [[4, ("g 1",)]]
    assert set(shown) == {("f", ("a 1",), 5, 2)}


def test_a_hand_over_keeps_the_progress():
    built = model("b", ENDS, [EARLY, ON_CALL], interrupted="hand_over")
    assert rows(built, "sent arrived began repaired crews") == [[0, 1, 1, 8, ("early 1", "on call 1")]]
    names = "E[hand-overs]", "E[travel time]", "E[work time]", "E[idle time]", "E[waiting time]"
    assert means(built, *names) == [1, 6, 2, 2, 6]


def test_a_job_goes_back_and_forth_between_shifts():
    built = model("b", AT_A, DAY_AND_NIGHT, [Work("nodes", "30 h")], interrupted="hand_over")
    assert timeline(built, "hand-over", "repair") == [
        (12, "hand-over", "b"),
        (24, "hand-over", "b"),
        (30, "repair", "b"),
    ]
    assert rows(built, "crews") == [[("day 1", "night 1")]]


def test_a_hand_over_that_is_missed_is_counted_once_and_pointed_out():
    built = model("b", AT_A, DAY_AND_NIGHT, [Work("nodes", "30 h")])
    assert means(built, "E[T]", "E[missed hand-overs]") == [54, 1]
    assert 'interrupted = "hand_over"' in str(ash.simulate(built, 2))
    with pytest.warns(ash.AssumptionWarning, match='interrupted = "hand_over"'):
        jobs(built)


def test_no_hand_over_is_missed_while_the_other_crews_are_busy():
    built = model("bc", AT_A, DAY_AND_NIGHT, [Work("nodes", "24 h")])
    assert rows(built, "repaired") == [[36], [48]]
    assert means(built, "E[missed hand-overs]") == [0]
    assert "hand_over" not in str(ash.simulate(built, 2))


@pytest.mark.parametrize(("hours_away", "ends", "hand_overs"), [(21.5, 24.5, 1), (22, 25, 0)])
def test_a_job_is_taken_over_only_by_crews_that_can_begin_before_its_own(hours_away, ends, hand_overs):
    built = model("b", ENDS, [EARLY, Team("g", speed=5 / hours_away)], interrupted="hand_over")
    assert means(built, "E[T]", "E[hand-overs]") == [ends, hand_overs]


def test_a_hand_over_comes_before_any_other_job():
    built = model(
        "bc", AT_A, DAY_AND_NIGHT, [Work("nodes", "1 h"), Work(["b"], "13 h")], interrupted="hand_over"
    )
    assert repaired(built) == {"b": 13, "c": 14}


def test_a_job_for_two_crews_is_taken_over_only_by_two():
    for relief, ends in [(1, 25), (2, 13)]:
        teams = [Team("a", 2, shift="00:00-12:00"), Team("a", relief, shift="12:00-24:00")]
        built = model("b", AT_A, teams, [Work("nodes", "13 h", crews=2)], interrupted="hand_over")
        assert means(built, "E[T]", "E[work time]") == [ends, 26]


def test_a_crew_that_is_relieved_on_the_road_is_back_where_it_set_out():
    late = Team("a", name="late", speed=1, shift="02:00-24:00", mobilisation="3 h")
    built = model(
        strike(["g"]) >> wait("24 h") >> strike(["b"]), AT_A, [EARLY, late], interrupted="hand_over"
    )
    assert timeline(built, "recall") == [(3, "recall", "g")]
    assert rows(built, "sent arrived repaired") == [[0, 9, 11], [24, 25, 32]]


def test_a_job_that_takes_parts_is_handed_over_once_they_are_on_site():
    """The early crew drives for two hours on each of three days."""
    depots = [Depot("a", stock={"card": Stock(2, "99 h", price=5)})]
    late = Team("a", name="late", speed=1, shift="02:00-24:00", mobilisation="3 h")
    built = model(
        "g", depots, [EARLY, late], [Work("nodes", "2 h", parts={"card": 1})], interrupted="hand_over"
    )
    assert timeline(built, "hand-over", "repair") == [(50, "hand-over", "g"), (58, "repair", "g")]
    assert means(built, "E[cost]", "E[travel time]") == [5, 12]


def test_what_happens_to_a_job_while_its_relief_is_on_the_way():
    def meanwhile(event):
        return model(strike(["b"]) >> wait("4 h") >> event, ENDS, [EARLY, ON_CALL], interrupted="hand_over")

    assert rows(meanwhile(strike(["b"])), "began repaired dropped") == [[1, 9, 1]]
    assert timeline(meanwhile(fix(["b"])), "repair", "recall") == [(4, "repair", "b"), (4, "recall", "b")]


def test_a_job_in_a_closed_area_is_handed_over_when_that_opens():
    later, closures = wait("11 h") >> strike(["c"]) >> fix(["c"]), [Closure("3 h", ["b", "c"])]
    work = [Work("nodes", "13 h")]
    built = model("b", AT_A, DAY_AND_NIGHT, work, later, closures=closures, interrupted="hand_over")
    assert timeline(built, "begin", "hand-over", "repair")[2:] == [
        (14, "hand-over", "b"),
        (19, "repair", "b"),
    ]
