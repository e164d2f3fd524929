"""The clock and the waits in progress, in a binary heap.

A time is a pair of whole seconds and ticks, since one integer of ticks would last only 292 years. Timers
that are due at one instant end in the order of their agents, then of their kinds, then of their subjects.
"""

import numpy as np

from aftershock.processes.compiled.index_set import NONE
from aftershock.sim.core.jit import Floats, Ints, inner_kernel
from aftershock.sim.core.structs import Struct, blank
from aftershock.sim.core.units import TICKS

Time = tuple[int, int]
LAST_SECOND = 2**60
"""The clock cannot pass this. A longer wait is cut to twice as much."""
_EXACT_SECONDS = 2**53 // TICKS
_PAUSED = -1


class Timers(Struct):
    now_seconds: int = 0
    now_ticks: int = 0

    # For each timer.
    seconds: Ints
    ticks: Ints
    """With `seconds`: when it is due, or while it is paused, how long it has left."""
    rank: Ints
    """Its agent's number in the upper 32 bits, and its kind in the lower."""
    subject: Ints
    place: Ints
    """Where it is in the heap."""

    heap: Ints
    rough_due: Floats
    """For each place in the heap. It settles nearly every comparison."""
    running: int = 0
    spare: Ints
    """A stack of the timers that have been used and given back."""
    spare_count: int = 0
    used: int = 0


def new_timers(most: int) -> Timers:
    return blank(Timers, most)


@inner_kernel
def reset_timers(timers: Timers) -> None:
    timers.now_seconds = timers.now_ticks = timers.running = timers.spare_count = timers.used = 0


@inner_kernel
def as_time(length: float, is_random: bool) -> Time:
    """Seconds, rounded to ticks. A random wait takes at least one."""
    whole = np.floor(min(length, 2.0 * LAST_SECOND))
    ticks = int(np.rint((length - whole) * TICKS)) if whole < LAST_SECOND else 0
    if ticks == TICKS:
        return int(whole) + 1, 0
    return int(whole), max(ticks, int(is_random and whole == 0))


@inner_kernel
def as_seconds(seconds: int, ticks: int) -> float:
    """Correctly rounded, as Python divides a count of ticks."""
    return (seconds * TICKS + ticks) / TICKS if seconds < _EXACT_SECONDS else seconds + ticks / TICKS


@inner_kernel
def start_timer(timers: Timers, agent: int, kind: int, subject: int, length: Time) -> int:
    if timers.spare_count:
        timers.spare_count -= 1
        timer = int(timers.spare[timers.spare_count])
    else:
        timer, timers.used = timers.used, timers.used + 1
    timers.rank[timer], timers.subject[timer] = agent << 32 | kind, subject
    _schedule(timers, timer, length[0], length[1])
    return timer


@inner_kernel
def cancel(timers: Timers, timer: int) -> None:
    """Give back a timer, if it is not `NONE`. Its kind and subject can be read until another is started."""
    if timer != NONE:
        if timers.place[timer] != _PAUSED:
            _remove(timers, timer)
        timers.spare[timers.spare_count] = timer
        timers.spare_count += 1


@inner_kernel
def set_paused(timers: Timers, timer: int, is_paused: bool) -> bool:
    """Say whether this paused it. A wait with nothing left ends all the same."""
    if timers.place[timer] == _PAUSED:
        if not is_paused:
            _schedule(timers, timer, timers.seconds[timer], timers.ticks[timer])
        return False
    if not is_paused or _is_due(timers, timer):
        return False
    _remove(timers, timer)
    ticks = timers.ticks[timer] - timers.now_ticks
    set_time_left(
        timers, timer, (timers.seconds[timer] - timers.now_seconds - (ticks < 0), ticks + TICKS * (ticks < 0))
    )
    return True


@inner_kernel
def time_left(timers: Timers, paused: int) -> Time:
    return int(timers.seconds[paused]), int(timers.ticks[paused])


@inner_kernel
def set_time_left(timers: Timers, paused: int, left: Time) -> None:
    timers.seconds[paused], timers.ticks[paused], timers.place[paused] = left[0], left[1], _PAUSED


@inner_kernel
def any_due_now(timers: Timers) -> bool:
    return timers.running > 0 and _is_due(timers, timers.heap[0])


@inner_kernel
def agent_of(timers: Timers, timer: int) -> int:
    return int(timers.rank[timer] >> 32)


@inner_kernel
def kind_of(timers: Timers, timer: int) -> int:
    return int(timers.rank[timer] & 0xFFFFFFFF)


@inner_kernel
def seconds_since(timers: Timers, seconds: int, ticks: int) -> float:
    ticks = timers.now_ticks - ticks
    return as_seconds(timers.now_seconds - seconds - (ticks < 0), ticks + TICKS * (ticks < 0))


@inner_kernel
def _is_due(timers: Timers, timer: int) -> bool:
    return bool(timers.ticks[timer] == timers.now_ticks and timers.seconds[timer] == timers.now_seconds)


@inner_kernel
def _schedule(timers: Timers, timer: int, seconds: int, ticks: int) -> None:
    ticks += timers.now_ticks
    carries = ticks >= TICKS
    seconds, ticks = timers.now_seconds + seconds + carries, ticks - TICKS * carries
    timers.seconds[timer], timers.ticks[timer] = seconds, ticks
    timers.running += 1
    _sift_up(timers, timers.running - 1, timer, seconds + ticks * (1 / TICKS))


@inner_kernel
def _remove(timers: Timers, timer: int) -> None:
    """The gap sinks to a leaf, and the last timer rises from there, which takes the fewest comparisons."""
    heap, rough_due, gap = timers.heap, timers.rough_due, timers.place[timer]
    last = timers.running = timers.running - 1
    child = 2 * gap + 1
    while child < last:
        if child + 1 < last:
            child += _is_before(timers, heap[child + 1], rough_due[child + 1], child)
        heap[gap], rough_due[gap] = heap[child], rough_due[child]
        timers.place[heap[gap]] = gap
        gap, child = child, 2 * child + 1
    if gap < last:
        _sift_up(timers, gap, heap[last], rough_due[last])


@inner_kernel
def _sift_up(timers: Timers, gap: int, timer: int, due: float) -> None:
    heap, rough_due = timers.heap, timers.rough_due
    while gap and _is_before(timers, timer, due, (gap - 1) >> 1):
        parent = (gap - 1) >> 1
        heap[gap], rough_due[gap] = heap[parent], rough_due[parent]
        timers.place[heap[gap]] = gap
        gap = parent
    heap[gap], rough_due[gap], timers.place[timer] = timer, due, gap


@inner_kernel
def _is_before(timers: Timers, timer: int, due: float, place: int) -> bool:
    if due != timers.rough_due[place]:
        return bool(due < timers.rough_due[place])
    return _wins_tie(timers, timer, timers.heap[place])


@inner_kernel
def _wins_tie(timers: Timers, timer: int, other: int) -> bool:
    if timers.seconds[timer] != timers.seconds[other]:
        return bool(timers.seconds[timer] < timers.seconds[other])
    if timers.ticks[timer] != timers.ticks[other]:
        return bool(timers.ticks[timer] < timers.ticks[other])
    if timers.rank[timer] != timers.rank[other]:
        return bool(timers.rank[timer] < timers.rank[other])
    return bool(timers.subject[timer] < timers.subject[other])
