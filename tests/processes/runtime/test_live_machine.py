"""The machine for large models makes the same runs as the one that caches its moves, for any program."""

from collections import Counter
from random import Random

import pytest
from support.models import line, timeline

import aftershock as ash
from aftershock import processes as p
from aftershock.processes.runtime import interpreter

TIMES = "0 s", "1 h", "1 h", "2 h", "3 h", "exp(2 h)", "uniform(1 h, 3 h)"
CONDITIONS = (
    lambda state: state.failed,
    lambda state: not state.failed & 1,
    lambda state: state.get("flag"),
    lambda state: not state.get("flag"),
)
RESOURCES = p.Resource("van", 1), p.Resource("bay", lambda state: 1 + state.get("flag"))


def toggle(state):
    return state.set("flag", 1 - state.get("flag")).announce("toggle")


def program(draw, depth):
    def part():
        return program(draw, depth - 1)

    def marked(process):
        number = draw.randrange(10**6)
        return process >> p.act(lambda state: state.announce("done", 0, number))

    time, condition, hit = draw.choice(TIMES), draw.choice(CONDITIONS), draw.sample("abc", draw.randint(1, 2))
    mode = draw.choice(["resume", "restart", "redraw"])
    leaves = [
        lambda: p.wait(time),
        lambda: p.wait(time, only_while=condition, interrupted=mode),
        lambda: p.wait(lambda state: time if condition(state) else "1 h"),
        lambda: p.act(toggle),
        lambda: p.strike(hit, draw.choice([1, 0.5])),
        lambda: p.fix(hit),
        lambda: p.until(condition),
        lambda: p.upon(draw.choice(["toggle", "damage", "repair", "done"])),
    ]
    composites = [
        lambda: part() >> part() >> part(),
        lambda: part() & part(),
        lambda: part() | part(),
        lambda: p.choose((1, part()), (2, part())),
        lambda: p.when(condition, part(), part()),
        lambda: p.repeat(part(), 2),
        lambda: p.hold(draw.choice(RESOURCES), part()),
        lambda: p.spawn(part()),
    ]
    return marked(draw.choice(composites if depth and draw.random() < 0.8 else leaves)())


def model_of(seed):
    draw = Random(seed)
    loops = [p.repeat(p.wait(draw.choice(TIMES[1:])) >> (program(draw, 3) | p.wait("9 h"))) for _ in range(3)]
    fading = p.wait("1 h") >> p.strike(["b", "c"], by_time=lambda age: 0.5 ** (age.total_seconds() / 3600))

    def visitor(env, world):
        while True:
            yield env.timeout(7)
            world.repair(world.failed)

    storms = p.poisson("1/9 h", p.strike(["a"]) >> p.repeat(fading, 2))
    return ash.Model(line(3), storms, p.Crews(node_time="2 h"), *loops, *[visitor] * (seed % 2), unit="h")


def log_of(model):
    moves = interpreter.Interpreter(model, 0, long_run=True).play(0, 40 * 3600)
    return [(time, entry.agent, entry.event, entry.state) for time, move in moves for entry in move.log]


def test_any_program_has_the_same_events_on_both_machines(monkeypatch, long):
    seen = Counter()
    for seed in range(1_000 if long else 30):
        model, logs = model_of(seed), []
        for most in (10**9, 0):
            monkeypatch.setattr(interpreter, "_MOST_CACHED", most)
            logs.append(log_of(model))
        assert logs[0] == logs[1], seed
        seen.update(event.kind for _, _, event, _ in logs[0])
    assert min(seen[kind] for kind in ("done", "toggle", "damage", "repair", "drop", "recovered")) > 20, seen


@pytest.mark.parametrize("most", [10**9, 0], ids=["cached", "live"])
def test_a_condition_that_fails_for_no_time_restarts_a_wait_only_if_a_choice_is_made_then(monkeypatch, most):
    def repaired(between):
        repair = p.wait(
            "3 h", only_while=lambda state: not state.get("flag"), interrupted="restart"
        ) >> p.fix(["a"])
        flicker = p.wait("1 h") >> p.act(toggle) >> between >> p.act(toggle)
        return timeline(ash.Model(line(2), p.once(p.strike(["a"])), repair, flicker, unit="h"), "repair")[0][
            0
        ]

    monkeypatch.setattr(interpreter, "_MOST_CACHED", most)
    assert repaired(p.sequence()) == 3
    assert repaired(p.choose((1, p.sequence()), (1, p.sequence()))) == 4
