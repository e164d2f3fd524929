"""When crews would begin and finish a job, given their shifts, in whole seconds since this week began."""

import numpy as np

from aftershock.processes.agents.logistics.duty import LONGEST
from aftershock.processes.compiled.logistics import state
from aftershock.processes.compiled.logistics.state import Organisation, Rosters
from aftershock.processes.compiled.run import WEEK_SECONDS, ticks_of_week
from aftershock.sim.core.jit import inner_kernel
from aftershock.sim.core.units import TICKS


@inner_kernel
def has_shifts(rosters: Rosters, roster: int) -> bool:
    return bool(rosters.edges.first[roster + 1] > rosters.edges.first[roster])


@inner_kernel
def period_of_duty(rosters: Rosters, roster: int, time: int) -> tuple[int, int]:
    """What is left of the period of duty at `time`, or else the next one."""
    if not has_shifts(rosters, roster):
        return time, time + LONGEST
    edges, at, monday = rosters.edges.items, rosters.edges.first[roster], time - time % WEEK_SECONDS
    while monday + edges[at + 1] <= time:
        at += 2
    return max(monday + edges[at], time), monday + edges[at + 1]


@inner_kernel
def _after_duty(rosters: Rosters, roster: int, time: int, seconds: int) -> int:
    if not has_shifts(rosters, roster):
        return time + seconds
    weeks = max(seconds - 1, 0) // rosters.seconds_a_week[roster]
    time, seconds = time + weeks * WEEK_SECONDS, seconds - weeks * rosters.seconds_a_week[roster]
    while seconds:
        start, end = period_of_duty(rosters, roster, time)
        spent = min(end - start, seconds)
        time, seconds = start + spent, seconds - spent
    return time


@inner_kernel
def _whole(seconds: float) -> int:
    return int(np.rint(min(seconds, LONGEST)))


@inner_kernel
def beginning(org: Organisation, roster: int, delay: float, travel: float) -> int:
    """When crews that set out after a delay are at their job and on duty."""
    arrives = _after_duty(
        org.rosters, roster, ticks_of_week(org.run) // TICKS + _whole(delay), _whole(travel)
    )
    return period_of_duty(org.rosters, roster, arrives)[0]


@inner_kernel
def finishing(org: Organisation, roster: int, begins: int, task: int) -> int:
    """Where others can take the work over, only its beginning tells crews apart."""
    work = _whole(org.tasks.mean[task])
    if org.mode == state.HAND_OVER:
        return begins
    if org.mode == state.RESUME:
        return _after_duty(org.rosters, roster, begins, work)
    if org.mode == state.FINISH:
        return begins + work
    if work > org.rosters.longest[roster]:
        return begins + LONGEST
    start, end = period_of_duty(org.rosters, roster, begins)
    while end - start < work:
        start, end = period_of_duty(org.rosters, roster, end)
    return start + work
