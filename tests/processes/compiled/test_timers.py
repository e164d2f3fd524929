"""The heap of timers against a sorted list, with times as whole numbers of ticks."""

from random import Random

import pytest

from aftershock.processes.compiled import timers
from aftershock.sim.core.units import TICKS, to_ticks


@pytest.mark.parametrize("start", [0, 10**11, 2**59])
def test_timers_end_in_order_through_pauses_and_cancellations(start):
    """Late in a run a float cannot tell the times apart, and many are the same anyway."""
    draw, clock, now = Random(start), timers.new_timers(300), start * TICKS
    clock.now_seconds = start
    due, left, names = {}, {}, {}
    for subject in range(3_000):
        action = draw.choice(
            ["start"] * (3 if len(due) + len(left) < 200 else 0) + ["end", "cancel", "pause"]
        )
        if action == "start" or not due:
            length, name = (
                draw.choice([0, 1, TICKS - 1, TICKS, draw.randrange(9 * TICKS)]),
                divmod(draw.randrange(9), 3),
            )
            timer = timers.start_timer(clock, *name, subject, divmod(length, TICKS))
            assert timer not in due | left
            due[timer], names[timer] = now + length, (*name, subject)
        elif action == "end":
            timer = min(due, key=lambda timer: (due[timer], names[timer]))
            assert (clock.heap[0], timers.agent_of(clock, timer), timers.kind_of(clock, timer)) == (
                timer,
                *names[timer][:2],
            )
            now = due.pop(timer)
            clock.now_seconds, clock.now_ticks = clock.seconds[timer], clock.ticks[timer]
            assert (clock.now_seconds, clock.now_ticks) == divmod(now, TICKS)
            timers.cancel(clock, timer)
        elif action == "cancel":
            timers.cancel(clock, timer := draw.choice([*due, *left]))
            (due if timer in due else left).pop(timer)
        elif (timer := draw.choice([*due, *left])) in left:
            assert timers.time_left(clock, timer) == divmod(left[timer], TICKS)
            assert not timers.set_paused(clock, timer, False)
            due[timer] = now + left.pop(timer)
        else:
            assert timers.set_paused(clock, timer, True) == (due[timer] > now)
            if due[timer] > now:
                left[timer] = due.pop(timer) - now
        assert (clock.running, timers.any_due_now(clock)) == (len(due), now in due.values())


def test_times_are_rounded_as_the_simpy_engine_rounds_them():
    draw = Random(1)
    for length in [0.0, 0.9999999996, 1e-10, *(10 ** draw.uniform(-9, 17) for _ in range(3_000))]:
        seconds, ticks = timers.as_time(length, False)
        assert (seconds, ticks) == divmod(to_ticks(length), TICKS)
        assert timers.as_seconds(seconds, ticks) == to_ticks(length) / TICKS
    assert timers.as_time(1e-10, True) == (0, 1)
    assert timers.as_time(1e100, True)[0] > timers.LAST_SECOND
