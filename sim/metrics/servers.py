"""Distances to the nearest server by Dijkstra's algorithm, and the placing of spares (Gajić et al.)."""

import heapq
from collections.abc import Sequence
from functools import partial

import numpy as np

from aftershock.sim.core.bitsets import has, members, pack
from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.jit import Floats, Ints, kernel
from aftershock.sim.networks.network import Network

SPARES = "spare servers"
"""The variable that holds the set of nodes with a spare server."""
TIE = 1e-11
"""Sums of lengths that are this close, relatively, differ only by the order in which they were added."""


def first_least(values: Sequence[float] | Floats) -> int:
    """The place of the first value that ties with the least."""
    if isinstance(values, np.ndarray):
        least = values.item(values.argmin())
        return int((values <= least + TIE * abs(least)).argmax())
    least = min(values)
    return next(index for index, value in enumerate(values) if value <= least + TIE * abs(least))


def require_routes(network: Network) -> None:
    if not network.servers:
        raise ModelError("the network has no servers")
    if np.isnan(network.lengths).any():
        raise ModelError("distances to servers need places for the nodes, or a length for every link")


class ServerRouting:
    """Every node uses the nearest working server, along the shortest route that works."""

    def __init__(self, network: Network) -> None:
        require_routes(network)
        self.network = network
        self._servers = network.bits(network.servers)
        self._distances_from = partial(distances_from, network)

    def distances(self, failed: int, spares: int) -> Floats:
        """Each node's distance to a server; infinite if it is failed or reaches none."""
        return self._distances_from(self._servers | spares, failed)

    def place_spares(self, failed: int, spares: int, count: int) -> int:
        """`spares`, with up to `count` more by Algorithm 1 of Gajić et al.

        The largest parts with no server get one each, at the node with the least total distance to the rest.
        """
        unserved = np.flatnonzero(np.isinf(self.distances(failed, spares))).tolist()
        stranded, parts = [node for node in unserved if not failed >> node & 1], []
        while stranded:
            reach = self._distances_from(1 << stranded[0], failed)
            parts.append([node for node in stranded if reach[node] < np.inf])
            stranded = [node for node in stranded if reach[node] == np.inf]
        for part in sorted(parts, key=len, reverse=True)[:count]:
            totals = [self._distances_from(1 << node, failed)[part].sum() for node in part]
            spares |= 1 << part[first_least(totals)]
        return spares

    def move_spare(self, failed: int, spares: int) -> int:
        """`spares` after the best move of one: most nodes served, then least distance, or no move."""
        if not spares:
            return spares
        sites = list(members(self.network.of_kind("nodes") & ~failed & ~self._servers & ~spares))
        from_sites = [self._distances_from(1 << site, failed) for site in sites]
        options, outcomes = [spares], [self.distances(failed, spares)]
        for spare in members(spares):
            others = spares & ~(1 << spare)
            without = self.distances(failed, others)
            options += [others | 1 << site for site in sites]
            outcomes += [np.minimum(without, from_site) for from_site in from_sites]
        served = np.isfinite(outcomes)
        totals = np.where(served, outcomes, 0).sum(axis=1)
        return options[first_least(np.where(served.sum(axis=1) == served.sum(axis=1).max(), totals, np.inf))]


def distances_from(network: Network, sources: int, failed: int) -> Floats:
    """Each node's distance to the nearest of the `sources`, along routes that avoid what is `failed`."""
    sets = pack([sources, failed], network.size)
    return _shortest(sets[0], sets[1], network.ends, network.lengths, *network.incidence)


@kernel
def _shortest(sources: Ints, failed: Ints, ends: Ints, lengths: Floats, first: Ints, links: Ints) -> Floats:
    """Dijkstra's algorithm from all the working sources at once."""
    nodes = len(first) - 1
    distances = np.full(nodes, np.inf)
    frontier = [(0.0, node) for node in range(nodes) if has(sources, node)]
    while frontier:
        distance, node = heapq.heappop(frontier)
        if distances[node] < np.inf or has(failed, node):
            continue
        distances[node] = distance
        for link in links[first[node] : first[node + 1]]:
            if not has(failed, nodes + link):
                heapq.heappush(frontier, (distance + lengths[link], ends[link, 0] + ends[link, 1] - node))
    return distances
