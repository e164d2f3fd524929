"""The rows of generators in the table of jobs, worked out by hand."""

from support.logistics import AT_A, ONE_CREW, TWO_HOURS, means, model, rows, scenario

from aftershock.processes import Depot, Power, Stock, Team, Work, blackout, strike, wait

WORK = [*TWO_HOURS, Work("generators", "1 h")]
COLUMNS = "component job failed sent arrived began repaired"


def test_the_rows_account_for_all_the_work_time():
    """The damage to b cuts the mains of a, b and c. Generators go first, but b must be repaired for one."""
    built = scenario("generator-jobs")
    assert rows(built, COLUMNS) == [
        ["b", "repair", 0, 6, 8, 8, 9],
        ["a", "generator", 0, 0, 0, 0, 1],
        ["b", "generator", 0, 9, 9, 9, 10],
        ["c", "generator", 0, 1, 5, 5, 6],
    ]
    assert means(built, "E[work time]", "E[repairs]", "E[generator jobs]") == [4, 1, 3]


def test_a_generator_is_not_connected_if_the_mains_come_back_first():
    def outage(hours):
        return model(blackout(["c"]), AT_A, ONE_CREW, WORK, Power(f"{hours} h"))

    assert [rows(outage(hours)) for hours in (1, 2.5, 4)] == [
        [[0, None, None, None]],
        [[0, 2, 2, None]],
        [[0, 2, 2, 3]],
    ]
    assert means(outage(2.5), "E[generator jobs]", "E[work time]") == [0, 0.5]


def test_a_node_to_which_nobody_is_sent_has_no_row():
    built = model(blackout(["b", "g"]), AT_A, ONE_CREW, WORK, Power("90 min"))
    assert rows(built, "component") == [["b"]]


def test_a_node_can_have_both_jobs_at_once_and_each_has_its_own_crews_and_parts():
    depots = [Depot("a", stock={part: Stock(1, "99 h") for part in ("card", "generator")})]
    work = [Work("nodes", "1 h", parts={"card": 1}), Work("generators", "5 h", parts={"generator": 1})]
    built = model(
        blackout(["c"]) >> wait("1 h") >> strike(["c"]), depots, [Team("a", 2, speed=1)], work, Power("9 h")
    )
    assert rows(built, f"{COLUMNS} crews parts") == [
        ["c", "generator", 0, 0, 2, 2, 7, ("a 1",), ("generator",)],
        ["c", "repair", 1, 1, 3, 3, 4, ("a 2",), ("card",)],
    ]


def test_a_generator_job_is_handed_over_like_any_other():
    teams = [Team("a", name="day", shift="00:00-00:30"), Team("a", name="night", shift="00:30-24:00")]
    built = model(blackout(["c"]), AT_A, teams, WORK, Power("9 h"), interrupted="hand_over")
    assert rows(built, "job repaired crews") == [["generator", 1, ("day 1", "night 1")]]
