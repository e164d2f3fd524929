"""Each node's distance to a server in a changing network, for "server_distance" and "served_within".

A failure forgets the distances that may have depended on it. Dijkstra's algorithm then lowers what it can,
from those nodes and from whatever came up. Rounded addition is monotone, so each distance is the least over
all routes of the rounded sum along it, whatever the history.
"""

import math

import numpy as np

from aftershock.sim.core.jit import Floats, Ints, inner_kernel
from aftershock.sim.core.structs import Struct
from aftershock.sim.metrics.exact_sum import ExactSum, add_term, exact_sum, rounded
from aftershock.sim.metrics.tracker import (
    NO_CHANGE,
    MetricTracker,
    TrackedState,
    intact_state,
    new_tracker,
    take_change,
)
from aftershock.sim.networks.adjacency import Adjacency, adjacency_of, widen
from aftershock.sim.networks.network import Network


class NodeDistances(Struct):
    """A list of nodes, each with a distance."""

    nodes: Ints
    distances: Floats
    count: int = 0


class TrackedDistances(Struct):
    state: TrackedState
    graph: Adjacency
    lengths: Floats
    """For each component."""
    within: float
    """A node that is further than this counts as unreached, and its distance as infinite."""
    is_mean_distance: bool
    """Otherwise the metric is the share of the nodes that are reached."""
    penalty: float
    highest: float

    distances: Floats
    reached: int = 0
    total: ExactSum
    frontier: NodeDistances
    """A binary heap."""
    journal: NodeDistances
    """The nodes whose distance has just changed, with what it was."""
    repaired: Ints


def distances_tracker(
    network: Network, servers: Ints, *, within: float, penalty: float | None = None, highest: float = 1.0
) -> MetricTracker:
    """Of the mean distance if there is a `penalty` for the unreached, and else of the share reached."""
    state, nodes = intact_state(network, servers), len(network.nodes)
    terms = np.zeros(0) if penalty is None else np.append(network.lengths, penalty)
    family = TrackedDistances(
        state=state,
        graph=adjacency_of(network),
        lengths=np.concatenate([np.zeros(nodes), network.lengths]),
        within=within,
        is_mean_distance=penalty is not None,
        penalty=penalty or 0.0,
        highest=highest,
        distances=np.full(nodes, np.inf),
        total=exact_sum(nodes, 2 * highest, terms),
        frontier=_with_room_for(2 * nodes + 3 * len(network.links)),
        journal=_with_room_for(nodes),
        repaired=np.zeros(network.size, dtype=np.int64),
    )
    return new_tracker(state, family, _update, _try_repair)


def _with_room_for(count: int) -> NodeDistances:
    return NodeDistances(nodes=np.zeros(count, dtype=np.int64), distances=np.zeros(count))


@inner_kernel
def _update(family: TrackedDistances, _: int, __: int) -> int:
    state, journal, repairs = family.state, family.journal, 0
    journal.count = 0
    if state.is_stale:
        _forget_all(family)
    while state.pending_count:
        component = take_change(state)
        if component == NO_CHANGE:
            continue
        if not state.down[component]:
            family.repaired[repairs] = component
            repairs += 1
        elif component < family.graph.nodes:
            _forget(family, component, family.distances[component])
        else:
            one, other = widen(family.graph.one_end[component]), widen(family.graph.other_end[component])
            _forget(family, one, family.distances[other] + family.lengths[component])
            _forget(family, other, family.distances[one] + family.lengths[component])
    _forget_onwards(family)
    for place in range(journal.count):
        _offer_routes(family, journal.nodes[place])
    for place in range(repairs):
        _offer_routes(family, family.repaired[place])
    state.value = _settle(family)
    return 0


@inner_kernel
def _try_repair(family: TrackedDistances, component: int, _: int) -> int:
    state, journal = family.state, family.journal
    state.down[component] = False
    _offer_routes(family, component)
    state.value_if_up = state.value
    if family.frontier.count:
        state.value_if_up = _settle(family)
        for place in range(journal.count):
            _set_distance(family, journal.nodes[place], journal.distances[place])
    state.down[component] = True
    return 0


@inner_kernel
def _forget_all(family: TrackedDistances) -> None:
    family.state.is_stale, family.reached, family.journal.count = False, 0, family.graph.nodes
    for place in range(len(family.total.digits)):
        family.total.digits[place] = 0.0
    for node in range(family.graph.nodes):
        family.distances[node] = family.journal.distances[node] = math.inf
        family.journal.nodes[node] = node
        add_term(family.total, family.penalty, 1.0)


@inner_kernel
def _forget(family: TrackedDistances, node: int, lost: float) -> None:
    """Forget the node's distance if a route of this length, which is lost, was a shortest one."""
    if family.distances[node] == lost and lost < math.inf:
        _note(family.journal, node, lost)
        _set_distance(family, node, math.inf)


@inner_kernel
def _forget_onwards(family: TrackedDistances) -> None:
    graph, journal, place = family.graph, family.journal, 0
    while place < journal.count:
        node, distance = journal.nodes[place], journal.distances[place]
        for slot in range(graph.first[node], graph.first[node + 1]):
            _forget(family, widen(graph.neighbours[slot]), distance + family.lengths[graph.links[slot]])
        place += 1


@inner_kernel
def _offer_routes(family: TrackedDistances, component: int) -> None:
    """Put on the frontier the best route to a node, or the routes over a link."""
    graph, down, distances = family.graph, family.state.down, family.distances
    if down[component]:
        return
    if component >= graph.nodes:
        one, other = widen(graph.one_end[component]), widen(graph.other_end[component])
        near, far = (one, other) if distances[one] < distances[other] else (other, one)
        _offer(family, far, distances[near] + family.lengths[component])
        return
    best = 0.0 if family.state.is_source[component] else math.inf
    for slot in range(graph.first[component], graph.first[component + 1]):
        if not down[graph.links[slot]]:
            best = min(best, distances[graph.neighbours[slot]] + family.lengths[graph.links[slot]])
    _offer(family, component, best)


@inner_kernel
def _offer(family: TrackedDistances, node: int, distance: float) -> None:
    if distance < family.distances[node] and distance <= family.within and not family.state.down[node]:
        nodes, distances, place = family.frontier.nodes, family.frontier.distances, family.frontier.count
        family.frontier.count += 1
        while place and distance < distances[(place - 1) >> 1]:
            parent = (place - 1) >> 1
            nodes[place], distances[place], place = nodes[parent], distances[parent], parent
        nodes[place], distances[place] = node, distance


@inner_kernel
def _drop_nearest(frontier: NodeDistances) -> None:
    nodes, distances, place = frontier.nodes, frontier.distances, 0
    last = frontier.count = frontier.count - 1
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += distances[child + 1] < distances[child]
        if distances[last] <= distances[child]:
            break
        nodes[place], distances[place], place = nodes[child], distances[child], child
    nodes[place], distances[place] = nodes[last], distances[last]


@inner_kernel
def _settle(family: TrackedDistances) -> float:
    """Run Dijkstra's algorithm from the frontier, and give the metric."""
    graph, frontier = family.graph, family.frontier
    family.journal.count = 0
    while frontier.count:
        node, distance = frontier.nodes[0], frontier.distances[0]
        _drop_nearest(frontier)
        if distance < family.distances[node]:
            _note(family.journal, node, family.distances[node])
            _set_distance(family, node, distance)
            for slot in range(graph.first[node], graph.first[node + 1]):
                link = graph.links[slot]
                if not family.state.down[link]:
                    _offer(family, widen(graph.neighbours[slot]), distance + family.lengths[link])
    if family.is_mean_distance:
        return min(rounded(family.total) / graph.nodes, family.highest)
    return family.reached / graph.nodes


@inner_kernel
def _note(journal: NodeDistances, node: int, distance: float) -> None:
    journal.nodes[journal.count], journal.distances[journal.count] = node, distance
    journal.count += 1


@inner_kernel
def _set_distance(family: TrackedDistances, node: int, distance: float) -> None:
    before, family.distances[node] = family.distances[node], distance
    family.reached += int(distance < math.inf) - int(before < math.inf)
    if family.is_mean_distance:
        add_term(family.total, before if before < math.inf else family.penalty, -1.0)
        add_term(family.total, distance if distance < math.inf else family.penalty, 1.0)
