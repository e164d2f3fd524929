"""Each verb against a timeline worked out by hand."""

import pytest
from support.models import line, timeline

import aftershock as ash
from aftershock.processes import (
    Crews,
    Exp,
    Resource,
    act,
    choose,
    fix,
    hold,
    once,
    race,
    repeat,
    sequence,
    spawn,
    strike,
    switch,
    together,
    until,
    upon,
    wait,
    when,
)
from aftershock.processes.runtime import interpreter


@pytest.fixture(autouse=True, params=["cached", "live"])
def machine(request, monkeypatch):
    """These models are small, so the machine for large ones would never see them."""
    if request.param == "live":
        monkeypatch.setattr(interpreter, "_MOST_CACHED", 0)


def say(word):
    return act(lambda state: state.announce(word))


def days(count):
    return wait(f"{count} d")


def said(*agents, seed=0):
    """What the agents say in an episode that lasts 100 days."""
    model = ash.Model(line(2), once(strike(["a"]) >> days(100) >> fix(["a"])), *agents)
    events = ash.trace(model, seed=seed)
    ours = events[~events.event.isin(["disaster", "damage", "repair", "passed", "recovered"])]
    return " ".join(f"{row.event}@{row.time:g}" for row in ours.itertuples())


def test_sequence():
    assert said(say("a") >> days(2) >> say("b") >> days(0.5) >> say("c")) == "a@0 b@2 c@2.5"


def test_together_ends_with_its_last_part():
    assert said(together(days(3) >> say("a"), days(1) >> say("b"), sequence()) >> say("c")) == "b@1 a@3 c@3"


def test_a_race_stops_the_losers_where_they_are():
    slow = days(1) >> say("a") >> (days(5) & days(6)) >> say("never")
    assert said(race(slow, days(2) >> say("b")) >> say("c") >> days(9) >> say("d")) == "a@1 b@2 c@2 d@11"


def test_a_race_won_at_once_never_starts_the_rest():
    assert said((race(say("a"), say("never")) & say("b")) >> say("c")) == "a@0 b@0 c@0"


def test_ties_go_to_what_is_written_first_even_after_a_random_offset():
    thrice = repeat(days(0.1), times=3) >> say("a")
    for seed in range(20):
        assert said(wait(Exp("1 d")) >> race(thrice, days(0.3) >> say("b")), seed=seed)[0] == "a"
        assert said(wait(Exp("1 d")) >> race(days(0.3) >> say("b"), thrice), seed=seed)[0] == "b"


def test_repeat():
    assert said(repeat(days(30) >> say("a"))) == "a@30 a@60 a@90"
    assert said(repeat(repeat(days(1), times=2) >> say("a"), times=2) >> say("b")) == "a@2 a@4 b@4"
    assert said(repeat(say("never"), times=0) >> say("a")) == "a@0"
    count = act(lambda state: state.add("n"))
    assert said(repeat(days(1) >> count, until=lambda state: state.get("n") == 3) >> say("a")) == "a@3"


def test_arguments_can_be_functions_of_the_state():
    two = act(lambda state: state.set("n", 2))
    step = wait(lambda state: f"{state.get('n')} d") >> say("a")
    assert said(two >> repeat(step, times=lambda state: state.get("n"))) == "a@2 a@4"
    assert said(two >> choose((lambda state: state.get("n") - 2, say("never")), (1e-9, say("b")))) == "b@0"
    assert said(two >> switch(lambda state: state.get("n"), {1: say("never"), 2: say("c")})) == "c@0"
    assert said(when(lambda state: state.get("n"), say("never"), say("d"))) == "d@0"


def test_one_token_wakes_only_one_of_two_that_wait_for_it():
    def taker(name):
        return (
            until(lambda state: state.get("tokens"))
            >> act(lambda state: state.add("tokens", -1))
            >> say(name)
        )

    giver = repeat(days(4) >> act(lambda state: state.add("tokens")), times=2)
    assert said(taker("a"), taker("b"), giver) == "a@4 b@8"


def test_upon_hears_only_what_comes_after_it_began():
    assert said(say("x") >> days(2) >> say("x"), days(1) >> upon("x") >> say("heard")) == "x@0 x@2 heard@2"


def test_those_woken_by_an_event_go_before_those_whose_condition_holds():
    signal = days(1) >> act(lambda state: state.set("on", True).announce("x"))
    assert (
        said(until(lambda state: state.get("on")) >> say("b"), upon("x") >> say("a"), signal) == "x@1 a@1 b@1"
    )


def test_a_resource_serves_first_come_first_served():
    crane = Resource("crane", 2)
    jobs = [
        days(start) >> hold(crane, days(10) >> say(name))
        for name, start in zip("abcd", (3, 2, 0, 1), strict=True)
    ]
    assert said(*jobs) == "c@10 d@11 b@20 a@21"


def test_losing_a_race_frees_a_resource_or_a_place_in_its_queue():
    crane = Resource("crane")
    holder, queuer = hold(crane, days(50)) | days(5), hold(crane, say("never")) | days(2)
    assert said(holder, queuer, days(1) >> hold(crane, say("a"))) == "a@5"


def test_capacity_can_change():
    crane = Resource("crane", lambda state: state.get("cranes"))
    assert said(hold(crane, say("a")), days(7) >> act(lambda state: state.add("cranes"))) == "a@7"


def test_spawned_copies_keep_their_own_forks_and_outlive_their_parent():
    child = say("a") >> (days(3) & days(5)) >> (days(1) | days(2)) >> say("b")
    assert said(repeat(spawn(child) >> days(1), times=2) | days(1.5)) == "a@0 a@1 b@6 b@7"


def test_choose_follows_its_weights():
    """False alarm: 1e-6."""
    outage = choose((1, days(1)), (0, days(2)), (3, days(5)))
    model = ash.Model(line(2), once(strike(["a"])), upon("damage") >> outage >> fix(["a"]), times=["1 d"])
    assert 0.25 in ash.simulate(model, 20_000).evidence.figures(1 - 1e-6)["P(T<=1 d)"]


def test_processes_are_values_that_print_and_can_be_inspected():
    quake = strike(ash.Disk(139.7, 35.7, km=80)) >> (wait(Exp("40 min")) | upon("repair")) >> strike(["a"])
    assert (
        repr(quake)
        == "strike(Disk(139.7, 35.7, km=80)) >> (wait(exp(40 min)) | upon('repair')) >> strike(['a'])"
    )
    assert len({quake, quake.parts[0] >> (quake.parts[1] >> strike(["a"]))}) == 1
    assert [part.duration for part in quake.walk() if hasattr(part, "duration")] == [Exp("2400 s")]
    with pytest.raises(AttributeError):
        quake.parts = ()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: wait("-1 d"), "wait: .* negative"),
        (lambda: wait(3), "wait: .* no unit"),
        (lambda: days(1) >> "2 d", "sequence needs a process"),
        (lambda: choose((-1, days(1))), "weight in choose"),
        (lambda: choose((0, days(1))), "weight above 0"),
        (lambda: choose(days(1)), "pairs"),
        (lambda: repeat(days(1), times=-1), "times in repeat"),
        (lambda: until(True), "until needs a function"),
        (lambda: Resource("crane", 0), "capacity of crane"),
        (lambda: said(act(lambda state: None)), "must return a State"),
        (lambda: said(wait(lambda state: "nan d")), "NaN"),
        (lambda: said(switch(lambda state: 3, {1: days(1)})), "no case 3"),
        (lambda: said(repeat(sequence()).named("spinner")), "spinner goes round for ever"),
    ],
)
def test_errors_name_the_verb(build, cause):
    with pytest.raises(ash.ModelError, match=cause):
        build()


def test_a_plain_simpy_generator_works_beside_the_agents():
    def saboteur(env, world):
        yield env.timeout(1.5)
        world.fail(["b"])
        yield world.until(lambda state: not state.failed & 1)
        yield world.wait("12 h")
        world.repair(world.failed)

    model = ash.Model(line(2), once(strike(["a"])), Crews(1, node_time="2 d"), saboteur)
    assert timeline(model, "damage", "begin", "repair") == [
        (0, "damage", "a"),
        (0, "begin", "a"),
        (1.5, "damage", "b"),
        (2, "repair", "a"),
        (2, "begin", "b"),
        (2.5, "repair", "b"),
    ]
    assert ash.simulate(model, 3)["E[T]"].value == 2.5
    with pytest.raises(ash.ModelError, match="simulate"):
        ash.solve(model)
