"""Dispatch: what to do next with the crews that are free."""

import math

from aftershock.processes.compiled import events, job_queue
from aftershock.processes.compiled.index_set import NONE, first_from, pop_first
from aftershock.processes.compiled.logistics import duty, jobs, offers, state
from aftershock.processes.compiled.logistics.priorities import first_job, next_task, travel_to
from aftershock.processes.compiled.logistics.state import (
    CHOOSE_CREWS,
    KNOWN,
    MISSED,
    REACHED,
    SHORT,
    SURVEYING,
    Organisation,
    crews_needed,
    is_marked,
    mark,
    site_of,
    takes_parts,
    tally,
)
from aftershock.processes.compiled.logistics.upkeep import is_closed, is_open, set_short
from aftershock.processes.compiled.run import record
from aftershock.sim.core.jit import inner_kernel
from aftershock.sim.core.structs import call_back

_ANY_RELIEF = -1


def take_step(org: Organisation, _: int, __: int) -> int:
    """Send crews to one job, or note why none can start. Give 0 if there is nothing to do."""
    if org.tasks.obsolete.count:
        _forget_obsolete(org)
        return 1
    if not org.crews.free_count or (org.run.are_mains_changing and len(org.tasks.kind) > org.tasks.size):
        return 0
    if org.mode == state.HAND_OVER and org.tasks.stalled.count:
        task = call_back(org.parts, CHOOSE_CREWS, _ANY_RELIEF, 0)
        if task != NONE:
            jobs.hand_over(org, task)
            return 1
    if (org.tasks.repairs.waiting.count or org.tasks.generators.count) and _start_job(org):
        return 1
    if org.mode == state.RESUME and org.tasks.stalled.count:
        task = call_back(org.parts, CHOOSE_CREWS, _ANY_RELIEF, 0)
        if task != NONE:
            mark(org.tasks, task, MISSED, 0)
            record(org.run, events.MISSED_HAND_OVER, site_of(org.tasks, task))
            tally(org.run, org.accounts.hand_overs_column)
            return 1
    return 0


@inner_kernel
def _forget_obsolete(org: Organisation) -> None:
    tasks = org.tasks
    while tasks.obsolete.count:
        task = pop_first(tasks.obsolete)
        set_short(org, task, False)
        mark(tasks, task, 0, KNOWN | SURVEYING)
        tasks.holder = NONE if task == tasks.holder else tasks.holder


@inner_kernel
def _start_job(org: Organisation) -> bool:
    plan, tasks, held = org.plan, org.tasks, 0
    task = first_job(org, org.minds_large_jobs)
    if task != NONE and task != plan.settled_task:
        travel_to(org, task, org.minds_large_jobs)
    if task != NONE and plan.count < crews_needed(tasks, task):
        by_travel = (
            tasks.repairs.rule == job_queue.NEAREST or tasks.repairs.rule == job_queue.BENEFIT_PER_HOUR
        )
        if org.reserves and by_travel and tasks.holder != task:
            tasks.holder = task
            return True
        held = plan.count
        for place in range(held):
            plan.wanted[place], org.crews.is_held[plan.crews[place]] = plan.crews[place], org.reserves
        org.crews.heap.first_task = state.OUTDATED
        task = first_job(org, False)
        if task != NONE:
            travel_to(org, task, False)
    if task != NONE and (org.has_several_rosters or org.may_back_order):
        call_back(org.parts, CHOOSE_CREWS, task, 0)
    has_acted, overtakes = task != NONE or _note_shortages(org), False
    for place in range(held):
        org.crews.is_held[plan.wanted[place]], org.crews.heap.first_task = False, state.OUTDATED
        for other in range(plan.count):
            overtakes = overtakes or plan.crews[other] == plan.wanted[place]
    if task != NONE:
        jobs.send(org, task, overtakes)
    return has_acted


@inner_kernel
def _note_shortages(org: Organisation) -> bool:
    tasks, found = org.tasks, False
    for sort in range(2 if len(org.stores.stock) else 0):
        task = next_task(org, sort * tasks.size, NONE)
        while task != NONE:
            if not is_marked(tasks, task, SHORT) and offers.readiness(org, task, False) == offers.LACKS_PARTS:
                set_short(org, task, True)
                record(org.run, events.STOCK_OUT, site_of(tasks, task))
                tally(org.run, org.accounts.stock_outs_column)
                found = True
            task = next_task(org, sort * tasks.size, task)
    return found


def choose_crews(org: Organisation, task: int, _: int) -> int:
    """The choices that need the clock. Each leaves its crews in `org.plan`."""
    if task == _ANY_RELIEF:
        return _relief(org)
    plan, best, soonest, least = org.plan, org.plan.roster, 2**62, math.inf
    for roster in range(len(org.rosters.is_on)):
        # A roster that would be later even with no travel need not be looked at.
        may_win = org.crews.idle_counts[roster] > 0 and duty.beginning(org, roster, 0.0, 0.0) <= soonest
        if may_win and offers.assign(org, roster, task, org.may_back_order) == crews_needed(org.tasks, task):
            ends = duty.finishing(org, roster, duty.beginning(org, roster, plan.delay, plan.travel), task)
            if ends < soonest or (ends == soonest and plan.travel < least):
                best, soonest, least = roster, ends, plan.travel
    offers.assign(org, best, task, org.may_back_order)
    return task


@inner_kernel
def _relief(org: Organisation) -> int:
    """The first job whose crews are off duty, and with which free ones can go on before those can."""
    tasks = org.tasks
    task = first_from(tasks.stalled, 0)
    while task != NONE:
        is_on_site = is_marked(tasks, task, REACHED) or not takes_parts(tasks, task)
        if is_on_site and is_open(org, task) and not (is_closed(org, task) or is_marked(tasks, task, MISSED)):
            best, soonest = NONE, duty.beginning(org, org.crews.roster[tasks.first_crew[task]], 0.0, 0.0)
            for roster in range(len(org.rosters.is_on)):
                if org.rosters.is_on[roster] and offers.assign(org, roster, task, False) == crews_needed(
                    tasks, task
                ):
                    begins = duty.beginning(org, roster, 0.0, org.plan.travel)
                    if begins < soonest:
                        best, soonest = roster, begins
            if best != NONE:
                offers.assign(org, best, task, False)
                return task
        task = first_from(tasks.stalled, task + 1)
    return NONE
