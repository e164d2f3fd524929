"""The weight of the working nodes and usable links of a changing network, for "functionality"."""

import math

from aftershock.sim.core.jit import Floats, inner_kernel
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
from aftershock.sim.networks.adjacency import Adjacency, adjacency_of
from aftershock.sim.networks.network import Network


class TrackedWeights(Struct):
    state: TrackedState
    graph: Adjacency
    weights: Floats
    """Of all the components, or of the nodes alone."""
    total: float
    working: ExactSum


def weights_tracker(network: Network, weights: Floats) -> MetricTracker:
    state = intact_state(network)
    family = TrackedWeights(
        state=state,
        graph=adjacency_of(network),
        weights=weights,
        total=math.fsum(weights.tolist()),
        working=exact_sum(len(weights), weights.max(), weights),
    )
    return new_tracker(state, family, _update, _try_repair)


@inner_kernel
def _update(family: TrackedWeights, _: int, __: int) -> int:
    state = family.state
    if state.is_stale:  # Only at first, when nothing is down yet.
        state.is_stale = False
        for weight in family.weights:
            add_term(family.working, weight, 1.0)
    while state.pending_count:
        component = take_change(state)
        if component != NO_CHANGE:
            _count(family, component, -1.0 if state.down[component] else 1.0)
    state.value = rounded(family.working) / family.total
    return 0


@inner_kernel
def _try_repair(family: TrackedWeights, component: int, _: int) -> int:
    _count(family, component, 1.0)
    family.state.value_if_up = rounded(family.working) / family.total
    _count(family, component, -1.0)
    return 0


@inner_kernel
def _count(family: TrackedWeights, component: int, sign: float) -> None:
    """Add or take back the weight that works if this component does, and only then."""
    graph, down, weights = family.graph, family.state.down, family.weights
    if component >= graph.nodes:
        if component < len(weights) and not (
            down[graph.one_end[component]] | down[graph.other_end[component]]
        ):
            add_term(family.working, weights[component], sign)
        return
    add_term(family.working, weights[component], sign)
    if len(weights) > graph.nodes:
        previous = graph.size
        for slot in range(graph.first[component], graph.first[component + 1]):
            link, neighbour = graph.links[slot], graph.neighbours[slot]
            # A loop has two slots, one after the other.
            if not down[link] and (link != previous if neighbour == component else not down[neighbour]):
                add_term(family.working, weights[link], sign)
            previous = link
