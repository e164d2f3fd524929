"""The kernel of the greedy order: each time, the repair that reconnects the most pairs of nodes.

Parts are looked up far more often than they are joined, so each node carries the label of its part, and a
join relabels the smaller one. Failed nodes and links lead to one more part, which is empty.
"""

import numpy as np
from numpy.typing import NDArray

from aftershock.sim.core.bitsets import has
from aftershock.sim.core.jit import Ints, kernel

_Labels = NDArray[np.uint32]
"""Unsigned, which spares each look-up a test for a negative index."""


@kernel
def greedy_firsts(
    failure_sets: Ints, counts: Ints, ends: Ints, first_link: Ints, links_by_node: Ints
) -> Ints:
    """The first `counts` repairs of each set, one set after another."""
    nodes, first = len(first_link) - 1, first_link.astype(np.uint32)
    neighbours = ends[links_by_node].sum(axis=1) - np.repeat(np.arange(nodes), np.diff(first_link))
    parts, rings = np.empty(nodes + 1, np.uint32), np.empty(nodes + 1, np.uint32)
    sizes, met = np.empty(nodes + 1, np.int64), np.zeros(nodes + 1, np.int64)
    across, choices = np.empty(len(neighbours), np.uint32), np.empty(nodes + len(ends) + 1, np.uint32)
    taken = np.empty(counts.sum(), np.int64)
    place = visit = 0
    for row in range(len(failure_sets)):
        failed = failure_sets[row]
        _label(failed, ends, parts, rings, sizes)
        for at in range(len(across)):
            across[at] = nodes if has(failed, nodes + links_by_node[at]) else neighbours[at]
        left = 0
        for component in range(nodes + len(ends)):
            choices[left] = component
            left += has(failed, component)
        for _ in range(counts[row]):
            best, most = 0, -1
            for choice in range(left):
                candidate = choices[choice]
                if candidate < nodes:
                    visit, gain, joined = visit + 1, 0, 1
                    for at in range(first[candidate], first[candidate + 1]):
                        part = parts[across[at]]
                        size = sizes[part] * (met[part] != visit)
                        met[part], gain, joined = visit, gain + joined * size, joined + size
                else:
                    one, other = parts[ends[candidate - nodes, 0]], parts[ends[candidate - nodes, 1]]
                    gain = sizes[one] * sizes[other] * (one != other)
                if gain > most:
                    best, most = choice, gain
            component = taken[place] = choices[best]
            place, left = place + 1, left - 1
            for choice in range(best, left):
                choices[choice] = choices[choice + 1]
            if component < nodes:
                parts[component] = component
                for at in range(first[component], first[component + 1]):
                    _join(parts[component], parts[across[at]], parts, rings, sizes)
            else:
                link = component - nodes
                _join(parts[ends[link, 0]], parts[ends[link, 1]], parts, rings, sizes)
                for end in range(2):
                    for at in range(first[ends[link, end]], first[ends[link, end] + 1]):
                        if links_by_node[at] == link:
                            across[at] = neighbours[at]
    return taken


@kernel
def _label(failed: Ints, ends: Ints, parts: _Labels, rings: _Labels, sizes: Ints) -> None:
    """Give each node its part and the next node in a ring of that part's nodes, and each part its size."""
    nodes = len(parts) - 1
    for node in range(nodes):
        parts[node], rings[node], sizes[node] = nodes if has(failed, node) else node, node, 1
    parts[nodes], sizes[nodes] = nodes, 0
    for link in range(len(ends)):
        if not has(failed, nodes + link):
            _join(parts[ends[link, 0]], parts[ends[link, 1]], parts, rings, sizes)


@kernel
def _join(larger: int, smaller: int, parts: _Labels, rings: _Labels, sizes: Ints) -> None:
    if sizes[larger] < sizes[smaller]:
        larger, smaller = smaller, larger
    if larger != smaller and sizes[smaller]:
        node = smaller
        for _ in range(sizes[smaller]):
            parts[node] = larger
            node = rings[node]
        rings[larger], rings[smaller] = rings[smaller], rings[larger]
        sizes[larger] += sizes[smaller]
