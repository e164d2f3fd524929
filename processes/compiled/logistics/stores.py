"""The spares: taking them for a job, filling kits, and ordering under an (s, S) policy."""

from aftershock.processes.compiled import events
from aftershock.processes.compiled.draws import draw_time
from aftershock.processes.compiled.index_set import NONE, include
from aftershock.processes.compiled.logistics import state
from aftershock.processes.compiled.logistics.offers import van_of
from aftershock.processes.compiled.logistics.state import (
    SHORT,
    Organisation,
    Stores,
    is_marked,
    site_of,
    tally,
)
from aftershock.processes.compiled.run import OUT_OF_ROOM, record
from aftershock.processes.compiled.timers import start_timer
from aftershock.sim.core.jit import inner_kernel


@inner_kernel
def reset_stores(stores: Stores) -> None:
    for shelf in range(len(stores.stock)):
        stores.stock[shelf] = stores.position[shelf] = stores.level[shelf]
        stores.order_count[shelf] = stores.owed_count[shelf] = 0
    for van in range(len(stores.carried)):
        stores.carried[van] = stores.van_level[van]
    for part in range(len(stores.short_counts)):
        stores.short_counts[part] = 0
    stores.may_order = False


@inner_kernel
def take_parts(org: Organisation, task: int) -> None:
    """The job gets its parts, or a place in a backlog, and the first crew fills its kit on the way."""
    plan, tasks, stores, crew = org.plan, org.tasks, org.stores, org.plan.crews[0]
    for place in range(tasks.parts.first[tasks.kind[task]], tasks.parts.first[tasks.kind[task] + 1]):
        van = van_of(stores, crew, tasks.parts.items[place])
        if van != NONE and stores.carried[van]:
            count = min(tasks.part_counts[place], stores.carried[van])
            stores.carried[van] -= count
            _charge(org, task, stores.van_name[van], count, stores.van_price[van])
    tasks.owed[task] = 0
    for is_back_order in range(2):
        for stop in range(plan.stop_count):
            if plan.is_back_order[stop] == is_back_order:
                shelf, count = plan.stops[stop], plan.taken[stop]
                stores.position[shelf] -= count
                _charge(org, task, stores.name[shelf], count, stores.price[shelf])
                if is_back_order:
                    _back_order(org, shelf, task, count)
                else:
                    stores.stock[shelf] -= count
                    _fill_van(stores, van_of(stores, crew, stores.part[shelf]), shelf)
    if tasks.owed[task] and not is_marked(tasks, task, SHORT):
        record(org.run, events.STOCK_OUT, site_of(tasks, task))
        tally(org.run, org.accounts.stock_outs_column)
    stores.may_order = True


@inner_kernel
def _charge(org: Organisation, task: int, source: int, count: int, price: float) -> None:
    record(org.run, events.PICK, site_of(org.tasks, task), source, count)
    org.run.counted[org.accounts.cost_column] += count * price


@inner_kernel
def _back_order(org: Organisation, shelf: int, task: int, count: int) -> None:
    stores = org.stores
    if stores.owed_count[shelf] == stores.room:
        org.run.failure = OUT_OF_ROOM
        return
    last = shelf * stores.room + (stores.first_owed[shelf] + stores.owed_count[shelf]) % stores.room
    stores.owed_task[last], stores.owed_size[last] = task, count
    stores.owed_count[shelf] += 1
    org.tasks.owed[task] += count


@inner_kernel
def _fill_van(stores: Stores, van: int, shelf: int) -> bool:
    extra = 0 if van == NONE else min(stores.van_level[van] - stores.carried[van], stores.stock[shelf])
    if extra:
        stores.carried[van] += extra
        stores.stock[shelf] -= extra
        stores.position[shelf] -= extra
        stores.may_order = True
    return bool(extra)


@inner_kernel
def fill_kits(org: Organisation) -> bool:
    """Crews that are at home fill their kits from what their depot has."""
    stores, crews, any_filled = org.stores, org.crews, False
    for crew in range(len(crews.task) if len(stores.carried) else 0):
        if crews.task[crew] == state.IDLE and crews.place[crew] == crews.home[crew]:
            for van in range(stores.first_van[crew], stores.first_van[crew + 1]):
                shelves, part = stores.shelves_of_part, stores.van_part[van]
                for at in range(shelves.first[part], shelves.first[part + 1]):
                    if stores.site[shelves.items[at]] == crews.home[crew]:
                        any_filled |= _fill_van(stores, van, shelves.items[at])
    return any_filled


@inner_kernel
def place_orders(org: Organisation) -> bool:
    """A shelf also orders when a job is short of its part, so that a job that needs several cannot stall."""
    stores, any_ordered = org.stores, False
    stores.may_order = False
    for shelf in range(len(stores.stock)):
        level, position = stores.level[shelf], stores.position[shelf]
        target = level if level else stores.most_needed[shelf]
        if stores.short_counts[stores.part[shelf]] and position < target:
            any_ordered = _order(org, shelf, target - position)
        elif position <= stores.reorder_at[shelf]:
            any_ordered = _order(org, shelf, level - position)
    return any_ordered


@inner_kernel
def _order(org: Organisation, shelf: int, count: int) -> bool:
    run, stores = org.run, org.stores
    if stores.order_count[shelf] == stores.room:
        run.failure = OUT_OF_ROOM
        return False
    last = shelf * stores.room + (stores.first_order[shelf] + stores.order_count[shelf]) % stores.room
    stores.order_size[last] = count
    stores.order_seconds[last], stores.order_ticks[last] = run.timers.now_seconds, run.timers.now_ticks
    stores.order_count[shelf] += 1
    stores.position[shelf] += count
    record(run, events.ORDER, NONE, stores.name[shelf], count)
    start_timer(
        run.timers,
        org.number,
        state.DELIVERY,
        shelf,
        draw_time(run, stores.lead_law[shelf], stores.lead_times, shelf),
    )
    return True


@inner_kernel
def deliver(org: Organisation, shelf: int) -> None:
    """Orders arrive in turn, and go first to the jobs that wait for them."""
    stores, ring = org.stores, shelf * org.stores.room
    left = stores.order_size[ring + stores.first_order[shelf]]
    record(org.run, events.DELIVER, NONE, stores.name[shelf], left)
    stores.first_order[shelf] = (stores.first_order[shelf] + 1) % stores.room
    stores.order_count[shelf] -= 1
    while left and stores.owed_count[shelf]:
        oldest = ring + stores.first_owed[shelf]
        task, given = stores.owed_task[oldest], min(stores.owed_size[oldest], left)
        left -= given
        stores.owed_size[oldest] -= given
        org.tasks.owed[task] -= given
        if not stores.owed_size[oldest]:
            stores.first_owed[shelf] = (stores.first_owed[shelf] + 1) % stores.room
            stores.owed_count[shelf] -= 1
        crew = NONE if org.tasks.owed[task] else org.tasks.first_crew[task]
        while crew != NONE:
            include(org.crews.supplied, crew, True)
            crew = org.crews.workmate[crew]
    stores.stock[shelf] += left
