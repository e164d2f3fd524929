"""Which nodes are cut off from the largest part of a group in which they must be connected."""

from aftershock.sim.core.index_lists import IndexLists
from aftershock.sim.core.jit import Flags, Ints, entry_kernel, inner_kernel
from aftershock.sim.core.structs import Struct
from aftershock.sim.networks.adjacency import Adjacency


class ConnectedGroups(Struct):
    graph: Adjacency
    groups: IndexLists
    """Each in the order of its nodes' numbers."""
    suppliers: IndexLists
    needers: Ints
    """For each need, the nodes that can meet it, and the node that has it."""
    out: Flags
    down: Flags
    cut_off: Flags
    """These three are the supply tracker's own arrays."""

    lost: Flags
    """What would be down in the end, if there were no repairs."""
    queue: Ints
    marks: Ints
    mark: int = 0


@inner_kernel
def find_cut_off(work: ConnectedGroups, _: int, __: int) -> int:
    """Flag the nodes that are apart from their group, and would be even if they worked.

    So is an unsupplied one that the cascade would take down, or two parts could alternate for ever.
    """
    first, nodes, lost, marks = work.groups.first, work.groups.items, work.lost, work.marks
    _cascade(work)
    for node in nodes:
        work.cut_off[node] = work.down[node] and not work.out[node] and lost[node]
    for group in range(len(first) - 1):
        core, has_core = _mark_largest_part(work, group, work.down), False
        for place in range(first[group], first[group + 1]):
            if not lost[nodes[place]]:
                marks[nodes[place]] = core
            has_core |= marks[nodes[place]] == core
        if has_core:  # With none, any node can start one.
            for place in range(first[group], first[group + 1]):
                work.cut_off[nodes[place]] |= not _is_at(work, nodes[place], core)
    return 0


@entry_kernel
def first_node_apart(work: ConnectedGroups) -> int:
    """A node outside the largest part of its group as things are, or -1."""
    first, nodes = work.groups.first, work.groups.items
    for group in range(len(first) - 1):
        largest = _mark_largest_part(work, group, work.down)
        for place in range(first[group], first[group + 1]):
            if work.marks[nodes[place]] != largest:
                return int(nodes[place])
    return -1


@inner_kernel
def _is_at(work: ConnectedGroups, node: int, mark: int) -> bool:
    """Whether the node has this mark, or a working link to one that has."""
    graph, found = work.graph, bool(work.marks[node] == mark)
    for slot in range(graph.first[node], graph.first[node + 1]):
        found |= work.marks[graph.neighbours[slot]] == mark and not work.down[graph.links[slot]]
    return found


@inner_kernel
def _cascade(work: ConnectedGroups) -> None:
    """Fill `lost`. Needs and groups take turns, since which part is the largest depends on the order."""
    first, nodes, lost = work.groups.first, work.groups.items, work.lost
    for component in range(len(lost)):
        lost[component] = work.out[component]
    is_spreading = needs_may_fail = True
    while is_spreading:
        is_spreading = False
        for group in range(len(first) - 1):
            needs_may_fail = needs_may_fail and _lose_unmet(work)
            largest = _mark_largest_part(work, group, lost)
            for place in range(first[group], first[group + 1]):
                if not lost[nodes[place]] and work.marks[nodes[place]] != largest:
                    lost[nodes[place]] = needs_may_fail = True
            is_spreading |= needs_may_fail


@inner_kernel
def _lose_unmet(work: ConnectedGroups) -> bool:
    """Lose, all at once, the nodes with a need whose suppliers are all lost. Say if there were any."""
    first, suppliers, lost = work.suppliers.first, work.suppliers.items, work.lost
    work.mark += 1
    for need, node in enumerate(work.needers):
        is_unmet = not lost[node]
        for place in range(first[need], first[need + 1]):
            is_unmet &= lost[suppliers[place]]
        if is_unmet:
            work.marks[node] = work.mark
    has_lost = False
    for node in work.needers:
        if work.marks[node] == work.mark:
            lost[node] = has_lost = True
    return has_lost


@inner_kernel
def _mark_largest_part(work: ConnectedGroups, group: int, down: Flags) -> int:
    """Give each part of a group a mark of its own, and return the largest's. A tie goes to the first."""
    graph, nodes, marks, queue = work.graph, work.groups.items, work.marks, work.queue
    start, end = work.groups.first[group], work.groups.first[group + 1]
    unvisited = largest = work.mark = work.mark + 1
    for place in range(start, end):
        marks[nodes[place]] = 0 if down[nodes[place]] else unvisited
    most = 0
    for place in range(start, end):
        if marks[nodes[place]] == unvisited:
            work.mark += 1
            marks[nodes[place]], queue[0], head, tail = work.mark, nodes[place], 0, 1
            while head < tail:
                for slot in range(graph.first[queue[head]], graph.first[queue[head] + 1]):
                    if marks[graph.neighbours[slot]] == unvisited and not down[graph.links[slot]]:
                        marks[graph.neighbours[slot]], queue[tail] = work.mark, graph.neighbours[slot]
                        tail += 1
                head += 1
            if tail > most:
                largest, most = work.mark, tail
    return largest
