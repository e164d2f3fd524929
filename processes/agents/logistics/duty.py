"""When crews would begin and finish a job, given their shifts, in whole seconds since a Monday began."""

from bisect import bisect_right

from aftershock.sim.core.units import TICKS
from aftershock.sim.timing.calendar import WEEK, Shift

LONGEST = 10**12
"""A forecast tells no longer times apart."""


def whole_seconds(seconds: float) -> int:
    return round(min(seconds, LONGEST))


def period_of_duty(hours: Shift, time: int) -> tuple[int, int]:
    """What is left of the period of duty at `time`, or else the next one."""
    if hours.always:
        return time, time + LONGEST
    of_week = time * TICKS % WEEK
    begins = bisect_right(hours.edges, of_week) // 2 * 2
    start, end = (time + (edge - of_week) // TICKS for edge in hours.edges[begins : begins + 2])
    return max(start, time), end


def after_duty(hours: Shift, time: int, seconds: int) -> int:
    """When so many seconds of duty will have passed."""
    if hours.always or not seconds:
        return time + seconds
    weeks = (seconds - 1) // (hours.ticks_a_week // TICKS)
    time, seconds = time + weeks * WEEK // TICKS, seconds - weeks * hours.ticks_a_week // TICKS
    while True:
        start, end = period_of_duty(hours, time)
        if seconds <= end - start:
            return start + seconds
        time, seconds = end, seconds - (end - start)


def beginning(hours: Shift, time: int, travel: int) -> int:
    """When a crew that may set out at `time` is at its job and on duty."""
    return period_of_duty(hours, after_duty(hours, time, travel))[0]


def finishing(hours: Shift, begins: int, work: int, interrupted: str) -> int:
    """When work is done. Where others can take it over, only its beginning tells crews apart."""
    if interrupted == "hand_over":
        return begins
    if interrupted == "resume":
        return after_duty(hours, begins, work)
    if interrupted == "finish":
        return begins + work
    if work > hours.longest:
        return begins + LONGEST
    start, end = period_of_duty(hours, begins)
    while end - start < work:
        start, end = period_of_duty(hours, end)
    return start + work
