"""Offers: which crews would go to a job, and where they would pick up its parts."""

import math

from aftershock.processes.compiled.index_set import NONE
from aftershock.processes.compiled.job_queue import tie_limit
from aftershock.processes.compiled.logistics.state import (
    TAKEN,
    Organisation,
    Stores,
    TripPlan,
    crews_needed,
    is_able,
    is_marked,
    site_of,
    takes_parts,
)
from aftershock.processes.compiled.logistics.upkeep import next_idle
from aftershock.processes.compiled.timers import seconds_since
from aftershock.sim.core.jit import inner_kernel
from aftershock.sim.routing.routes import route_length

UNSTAFFED, LACKS_PARTS, LACKS_CREWS, STARTABLE = range(4)


@inner_kernel
def trip_seconds(org: Organisation, crew: int, start: int, end: int) -> float:
    """By way of the crew's depot if there is no direct road."""
    speed = org.crews.speed[crew]
    if start == end or not speed:
        return 0.0
    length = route_length(org.routes, start, end)
    if length == math.inf:
        home = org.crews.home[crew]
        length = route_length(org.routes, start, home) + route_length(org.routes, home, end)
    return length if org.by_table else float(length * 3600 / speed)


@inner_kernel
def van_of(stores: Stores, crew: int, part: int) -> int:
    for van in range(stores.first_van[crew], stores.first_van[crew + 1]):
        if stores.van_part[van] == part:
            return van
    return NONE


@inner_kernel
def readiness(org: Organisation, task: int, counts_incomplete: bool) -> int:
    """Whether the free crews, and the spares that they can get, are enough for it."""
    needed, is_staffed, is_coming = crews_needed(org.tasks, task), False, False
    for roster in range(len(org.rosters.is_on)):
        crew = next_idle(org, roster, NONE) if org.rosters.is_on[roster] else NONE
        count, is_supplied = 0, False
        while crew != NONE and not (count >= needed and is_supplied):
            if is_able(org.crews, crew, task):
                count, is_supplied = count + 1, is_supplied or _can_get_parts(org, crew, task)
            crew = next_idle(org, roster, crew)
        if count >= needed and is_supplied:
            return STARTABLE
        is_staffed = is_staffed or count >= needed
        is_coming = is_coming or (counts_incomplete and is_supplied and could_staff(org, roster, task))
    return LACKS_PARTS if is_staffed else LACKS_CREWS if is_coming else UNSTAFFED


@inner_kernel
def could_staff(org: Organisation, roster: int, task: int) -> bool:
    """Whether the roster would have enough crews for it, if all that are mobilised were free."""
    members, lacking = org.rosters.crews, crews_needed(org.tasks, task)
    for place in range(members.first[roster], members.first[roster + 1]):
        lacking -= org.crews.is_ready[members.items[place]] and is_able(org.crews, members.items[place], task)
        if not lacking:
            return True
    return False


@inner_kernel
def _can_get_parts(org: Organisation, crew: int, task: int) -> bool:
    tasks, stores, crews = org.tasks, org.stores, org.crews
    for place in range(tasks.parts.first[tasks.kind[task]], tasks.parts.first[tasks.kind[task] + 1]):
        part = tasks.parts.items[place]
        van = van_of(stores, crew, part)
        lacking = tasks.part_counts[place] - (0 if van == NONE else stores.carried[van])
        for at in range(stores.shelves_of_part.first[part], stores.shelves_of_part.first[part + 1]):
            shelf = stores.shelves_of_part.items[at]
            site = stores.site[shelf]
            if lacking > 0 and crews.reach[crews.reach_at[crew] + (site >> 6)] >> (site & 63) & 1:
                lacking -= stores.stock[shelf]
        if lacking > 0:
            return False
    return True


@inner_kernel
def assign(org: Organisation, roster: int, task: int, may_wait: bool) -> int:
    """Fill `org.plan` with the roster's crews that are there soonest, and say how many it has found.

    With `may_wait`, they wait for a delivery where that is quicker than to fetch the part from afar.
    """
    plan, crews, count, least = org.plan, org.crews, 0, math.inf
    crew = next_idle(org, roster, NONE)
    while crew != NONE:
        if is_able(crews, crew, task):
            seconds = _plan_trip(org, crew, task, may_wait)
            plan.candidates[count], plan.times[count] = crew, plan.wait + seconds
            count, least, plan.travel = count + 1, min(least, plan.wait + seconds), seconds
        crew = next_idle(org, roster, crew)
    plan.count, plan.roster = 0, roster
    if least == math.inf:
        return 0
    first = 0
    while plan.times[first] > tie_limit(least):
        first += 1
    if first != count - 1:
        plan.travel = _plan_trip(org, plan.candidates[first], task, may_wait)
    plan.crews[0], plan.seconds[0], plan.count, plan.delay = plan.candidates[first], plan.travel, 1, plan.wait
    if crews_needed(org.tasks, task) > 1:
        _add_helpers(org, task, first, count)
    return plan.count


@inner_kernel
def _add_helpers(org: Organisation, task: int, first: int, count: int) -> None:
    """The other crews go straight to the job."""
    plan, site = org.plan, site_of(org.tasks, task)
    for place in range(count):
        crew = plan.candidates[place]
        plan.times[place] = (
            math.inf if place == first else trip_seconds(org, crew, org.crews.place[crew], site)
        )
    while plan.count < crews_needed(org.tasks, task):
        nearest = 0
        for place in range(count):
            if plan.times[place] < plan.times[nearest]:
                nearest = place
        if plan.times[nearest] == math.inf:
            return
        plan.crews[plan.count], plan.seconds[plan.count] = plan.candidates[nearest], plan.times[nearest]
        plan.count, plan.travel = plan.count + 1, max(plan.travel, plan.times[nearest])
        plan.times[nearest] = math.inf


@inner_kernel
def _plan_trip(org: Organisation, crew: int, task: int, may_wait: bool) -> float:
    org.plan.stop_count, org.plan.wait = 0, 0.0
    # At a hand-over the parts are there already.
    if not takes_parts(org.tasks, task) or is_marked(org.tasks, task, TAKEN):
        return trip_seconds(org, crew, org.crews.place[crew], site_of(org.tasks, task))
    if may_wait:
        seconds = _fetch(org, crew, task, False)
        if _fetch(org, crew, task, True) + org.plan.wait >= seconds or seconds == math.inf:
            may_wait = False
    return _fetch(org, crew, task, may_wait)


@inner_kernel
def _fetch(org: Organisation, crew: int, task: int, may_wait: bool) -> float:
    """The way to the job by way of depots, each the least out of the way that has a part it needs."""
    plan, tasks, stores = org.plan, org.tasks, org.stores
    here, site, seconds, lacking = org.crews.place[crew], site_of(tasks, task), 0.0, 0
    for place in range(tasks.parts.first[tasks.kind[task]], tasks.parts.first[tasks.kind[task] + 1]):
        van = van_of(stores, crew, tasks.parts.items[place])
        need = max(tasks.part_counts[place] - (0 if van == NONE else stores.carried[van]), 0)
        plan.needs[tasks.parts.items[place]], lacking = need, lacking + (need > 0)
    plan.stop_count, plan.wait = 0, 0.0
    while lacking:
        shelf = _next_stop(org, crew, task, here, may_wait)
        if shelf == NONE:
            return math.inf
        part, is_back_order = stores.part[shelf], not _has_stock(plan, stores, shelf)
        taken = plan.needs[part] if is_back_order else min(plan.needs[part], stores.stock[shelf])
        if is_back_order:
            plan.wait = max(plan.wait, _until_delivery(org, shelf, taken))
        stop = plan.stop_count
        plan.stops[stop], plan.taken[stop], plan.is_back_order[stop] = shelf, taken, is_back_order
        plan.stop_count, plan.needs[part] = stop + 1, plan.needs[part] - taken
        lacking -= plan.needs[part] == 0
        here, seconds = stores.site[shelf], seconds + trip_seconds(org, crew, here, stores.site[shelf])
    return seconds + trip_seconds(org, crew, here, site)


@inner_kernel
def _next_stop(org: Organisation, crew: int, task: int, here: int, may_wait: bool) -> int:
    plan, tasks, stores, best, least = org.plan, org.tasks, org.stores, NONE, math.inf
    for place in range(tasks.parts.first[tasks.kind[task]], tasks.parts.first[tasks.kind[task] + 1]):
        part = tasks.parts.items[place]
        first = stores.shelves_of_part.first[part]
        for at in range(first, stores.shelves_of_part.first[part + 1] if plan.needs[part] else first):
            shelf = stores.shelves_of_part.items[at]
            in_stock, depot = _has_stock(plan, stores, shelf), stores.site[shelf]
            if in_stock or may_wait:
                seconds = trip_seconds(org, crew, here, depot) + trip_seconds(
                    org, crew, depot, site_of(tasks, task)
                )
                seconds += 0.0 if in_stock else _until_delivery(org, shelf, plan.needs[part])
                if seconds < least or (seconds == least and shelf < best):
                    best, least = shelf, seconds
    return best


@inner_kernel
def _has_stock(plan: TripPlan, stores: Stores, shelf: int) -> bool:
    """A shelf that the crew has called at already has given all that it has."""
    for stop in range(plan.stop_count):
        if plan.stops[stop] == shelf:
            return False
    return bool(stores.stock[shelf])


@inner_kernel
def _until_delivery(org: Organisation, shelf: int, count: int) -> float:
    stores, ring = org.stores, shelf * org.stores.room
    for later in range(stores.owed_count[shelf]):
        count += stores.owed_size[ring + (stores.first_owed[shelf] + later) % stores.room]
    for later in range(stores.order_count[shelf] if stores.has_memory[shelf] else 0):
        order = ring + (stores.first_order[shelf] + later) % stores.room
        count -= stores.order_size[order]
        if count <= 0:
            age = seconds_since(org.run.timers, stores.order_seconds[order], stores.order_ticks[order])
            return float(max(stores.lead_mean[shelf] - age, 0.0))
    return float(stores.lead_mean[shelf])
