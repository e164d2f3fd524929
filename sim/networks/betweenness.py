"""Shortest-path betweenness of nodes and links, by Brandes' algorithm.

Trees that hang from the rest are counted in closed form and peeled off first, so a radial network needs no
search. Each node that is left then stands for all that hung from it.
"""

import heapq

import numpy as np

from aftershock.sim.core.jit import Floats, Ints, kernel
from aftershock.sim.networks.network import Network
from aftershock.sim.networks.percolation import label_parts

_SOURCES_AT_ONCE = 64
"""Between such batches, Ctrl-C is noticed."""


def betweenness(network: Network) -> Floats:
    """For each component, how many pairs of nodes have their shortest path through it, or ending at it.

    Paths of equal length share a pair. Parallel links make one path, which the shortest of them share.
    """
    nodes = len(network.nodes)
    # Whole millimetres make equal routes tie exactly, and one more keeps links of no length in the count.
    millimetres = np.rint(np.nan_to_num(network.lengths) * 1e6) + 1
    links = np.flatnonzero(network.ends[:, 0] != network.ends[:, 1])
    pairs, edge_of = np.unique(np.sort(network.ends[links]) @ [nodes, 1], return_inverse=True)
    lengths = np.full(len(pairs), np.inf)
    np.minimum.at(lengths, edge_of, millimetres[links])
    on_nodes, on_edges = _of_simple_graph(nodes, np.column_stack(np.divmod(pairs, nodes)), lengths)

    is_shortest = millimetres[links] == lengths[edge_of]
    links, edge_of = links[is_shortest], edge_of[is_shortest]
    on_links = np.zeros(len(network.links))
    on_links[links] = on_edges[edge_of] / np.bincount(edge_of)[edge_of]
    return np.concatenate([on_nodes, on_links])


def _of_simple_graph(nodes: int, ends: Ints, lengths: Floats) -> tuple[Floats, Floats]:
    parts, _ = label_parts(ends, np.ones(nodes, dtype=np.bool_))
    sizes, on_nodes, on_edges = np.ones(nodes), np.zeros(nodes), np.zeros(len(ends))
    part_sizes = np.bincount(parts)[parts]
    _peel_trees(ends, part_sizes, sizes, on_nodes, on_edges)
    on_nodes += sizes * (part_sizes - sizes)

    core = np.flatnonzero(on_edges == 0)
    slots = np.argsort(ends[core].ravel(), kind="stable")
    at_node, neighbours, edges = ends[core].ravel()[slots], ends[core].ravel()[slots ^ 1], core[slots // 2]
    first, sources = np.searchsorted(at_node, np.arange(nodes + 1)), np.unique(at_node)
    for start in range(0, len(sources), _SOURCES_AT_ONCE):
        some = sources[start : start + _SOURCES_AT_ONCE]
        _add_paths_from(some, first, neighbours, edges, lengths, sizes, on_nodes, on_edges)
    return on_nodes, on_edges


@kernel
def _peel_trees(ends: Ints, part_sizes: Ints, sizes: Floats, on_nodes: Floats, on_edges: Floats) -> None:
    """Merge each leaf into its neighbour, and count the pairs that use its edge or first meet there."""
    degrees, edge_sums = np.zeros(len(sizes), np.int64), np.zeros(len(sizes), np.int64)
    for edge in range(len(ends)):
        for end in range(2):
            degrees[ends[edge, end]] += 1
            edge_sums[ends[edge, end]] += edge
    for node in range(len(sizes)):
        leaf = node
        while degrees[leaf] == 1:  # The sum of a leaf's edges is its only edge.
            edge = edge_sums[leaf]
            parent = ends[edge, 0] + ends[edge, 1] - leaf
            on_edges[edge] = sizes[leaf] * (part_sizes[leaf] - sizes[leaf])
            on_nodes[parent] += sizes[parent] * sizes[leaf]
            sizes[parent] += sizes[leaf]
            degrees[leaf] = 0
            degrees[parent] -= 1
            edge_sums[parent] -= edge
            leaf = parent


@kernel
def _add_paths_from(
    sources: Ints,
    first: Ints,
    neighbours: Ints,
    edges: Ints,
    lengths: Floats,
    sizes: Floats,
    on_nodes: Floats,
    on_edges: Floats,
) -> None:
    """Each pair is met from both its ends, and so counts for half."""
    distances, paths, beyond = np.full(len(sizes), np.inf), np.zeros(len(sizes)), np.zeros(len(sizes))
    order = np.empty(len(sizes), np.int64)
    for source in sources:
        count = _count_paths(source, first, neighbours, edges, lengths, distances, paths, order)
        for place in range(count - 1, -1, -1):
            node = order[place]
            per_path, distance = (sizes[node] + beyond[node]) / paths[node], distances[node]
            if place:
                on_nodes[node] += sizes[source] * beyond[node] / 2
            distances[node], paths[node], beyond[node] = np.inf, 0.0, 0.0
            for slot in range(first[node], first[node + 1]):
                before, edge = neighbours[slot], edges[slot]
                if distances[before] + lengths[edge] == distance:
                    beyond[before] += paths[before] * per_path
                    on_edges[edge] += sizes[source] * paths[before] * per_path / 2


@kernel
def _count_paths(
    source: int,
    first: Ints,
    neighbours: Ints,
    edges: Ints,
    lengths: Floats,
    distances: Floats,
    paths: Floats,
    order: Ints,
) -> int:
    """By Dijkstra's algorithm, each node's distance and number of shortest paths; and how many it reaches."""
    frontier, count = [(0.0, source)], 0
    distances[source] = 0.0
    while frontier:
        distance, node = heapq.heappop(frontier)
        if distance > distances[node]:
            continue
        arriving = 0.0 if count else 1.0
        for slot in range(first[node], first[node + 1]):
            other, length = neighbours[slot], lengths[edges[slot]]
            if distances[other] + length == distance:
                arriving += paths[other]
            elif distance + length < distances[other]:
                distances[other] = distance + length
                heapq.heappush(frontier, (distance + length, other))
        order[count], paths[node] = node, arriving
        count += 1
    return count
