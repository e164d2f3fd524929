"""Shortest routes along a network, by Dijkstra's algorithm, stopped early and resumed.

Each search, from one site with one set of areas closed, has a row in a cache of bounded size. A search
settles the nodes in the same order however often it is interrupted, so no answer depends on the cache.
"""

import math

import numpy as np
from numpy.typing import NDArray

from aftershock.sim.core.jit import Flags, Floats, Ints, inner_kernel
from aftershock.sim.core.structs import Struct
from aftershock.sim.networks.network import Network
from aftershock.sim.networks.percolation import label_parts
from aftershock.sim.routing.closed_areas import ClosedAreas, RouteFound, in_closed_area, touch_site

CACHE_BYTES = 64 * 2**20
_BYTES_PER_NODE = 20
_MOST_ROWS = 2**15
_PROBE = 0
"""The row for a search backwards from the end of a trip, which is not cached."""

Int32s = NDArray[np.int32]


class Roads(Struct):
    """A network as a search reads it. Links go by their numbers as components."""

    nodes: int
    detour: float
    first: Ints
    """The entries of node n in the next three arrays are from `first[n]` up to `first[n + 1]`."""
    links: Ints
    neighbours: Ints
    km: Floats
    ends: Ints
    """Two nodes for each component. Those of a node are itself."""
    half_km: Floats
    """From each component to its ends."""
    parts: Ints
    """The connected part that each component is in."""


class NetworkSearch(Struct):
    roads: Roads
    areas: ClosedAreas
    found: RouteFound

    # An entry for each row and node.
    distances: Floats
    via: Int32s
    """The link by which the node is reached, or -1 at the start."""
    places: Int32s
    """0 if it is unseen, its place from 1 in the heap, or minus its rank from 1 among the settled nodes."""
    order: Int32s
    """The heap from the front of a row, and the settled nodes from its back."""

    # An entry for each row.
    starts: Ints
    queued: Ints
    settled: Ints
    used: Flags
    """Whether it was read since the clock's hand passed it."""
    avoided: Ints
    """The words of `areas.closed` that it was begun with."""

    rows: Int32s
    """Where a search may be: by its start if it avoids nothing, and after those by a hash."""
    hand: int = _PROBE


def roads_of(network: Network, detour: float) -> Roads:
    nodes, (tails, heads) = len(network.nodes), network.ends.T
    links, two_way = np.arange(len(tails)), tails != heads
    at, to = np.append(tails, heads[two_way]), np.append(heads, tails[two_way])
    order = np.argsort(at, kind="stable")
    links = np.append(links, links[two_way])[order]
    ends = np.append(np.repeat(np.arange(nodes), 2), network.ends)
    parts, _ = label_parts(network.ends, np.ones(nodes, dtype=np.bool_))
    return Roads(
        nodes=nodes,
        detour=detour,
        first=np.append(0, np.cumsum(np.bincount(at, minlength=nodes))),
        links=nodes + links,
        neighbours=to[order],
        km=network.lengths[links],
        ends=ends,
        half_km=np.append(np.zeros(nodes), network.lengths / 2),
        parts=parts[ends[::2]],
    )


def network_search(roads: Roads, areas: ClosedAreas, found: RouteFound) -> NetworkSearch:
    """With an empty cache, whose pages take no memory until they are used."""
    sites, closures = len(roads.parts), len(found.touched)
    wanted = min(sites * 2 ** min(closures, 15), _MOST_ROWS)
    rows = 1 + max(min(wanted, CACHE_BYTES // (_BYTES_PER_NODE * roads.nodes)), 2)
    return NetworkSearch(
        roads=roads,
        areas=areas,
        found=found,
        distances=np.zeros(rows * roads.nodes),
        via=np.zeros(rows * roads.nodes, dtype=np.int32),
        places=np.zeros(rows * roads.nodes, dtype=np.int32),
        order=np.zeros(rows * roads.nodes, dtype=np.int32),
        starts=np.full(rows, -1),
        queued=np.zeros(rows, dtype=np.int64),
        settled=np.zeros(rows, dtype=np.int64),
        used=np.zeros(rows, dtype=np.bool_),
        avoided=np.zeros(rows * len(areas.closed), dtype=np.int64),
        rows=np.zeros(sites + 8 * rows + 1, dtype=np.int32),
    )


@inner_kernel
def search_open_network(search: NetworkSearch, start: int, end: int) -> int:
    """A search for `Routes`."""
    search.found.length = math.inf
    if search.roads.parts[start] == search.roads.parts[end]:
        row = row_from(search, start, False)
        search.found.length = length_by(search, row, _search_until(search, row, end), end)
    return 0


@inner_kernel
def search_closed_network(search: NetworkSearch, start: int, end: int) -> int:
    """A search for `Routes`. It tries the usual route first, as those stay cached whatever closes."""
    search.found.length = math.inf
    if search.roads.parts[start] != search.roads.parts[end]:
        return 0
    row = row_from(search, start, False)
    node = _search_until(search, row, end)
    if search.areas.closed_count and _is_blocked(search, row, node):
        row = row_from(search, start, True)
        node = _search_avoiding(search, row, end)
    if node >= 0:
        search.found.length = length_by(search, row, node, end)
        if search.found.marking:
            _touch_route(search, row, node)
    return 0


@inner_kernel
def length_by(search: NetworkSearch, row: int, node: int, end: int) -> float:
    """The length to the site `end`, by way of a settled node that is one of its ends."""
    roads = search.roads
    km = roads.half_km[search.starts[row]] + search.distances[row * roads.nodes + node] + roads.half_km[end]
    return float(km * roads.detour)


@inner_kernel
def settled_end(search: NetworkSearch, row: int, site: int) -> int:
    """The end of a site that was settled first, or -1."""
    base, one, other = row * search.roads.nodes, search.roads.ends[2 * site], search.roads.ends[2 * site + 1]
    place, other_place = search.places[base + one], search.places[base + other]
    if place < 0 and not place < other_place < 0:
        return int(one)
    return int(other) if other_place < 0 else -1


@inner_kernel
def settled_node(search: NetworkSearch, row: int, rank: int) -> int:
    return int(search.order[(row + 1) * search.roads.nodes - 1 - rank])


@inner_kernel
def _search_until(search: NetworkSearch, row: int, end: int) -> int:
    """Go on to a site that is known to be in reach, and return the node from which it is reached."""
    while settled_end(search, row, end) < 0:
        settle_next(search, row, False)
    return settled_end(search, row, end)


@inner_kernel
def _search_avoiding(search: NetworkSearch, row: int, end: int) -> int:
    """Also searching backwards shows that `end` is cut off without covering the rest of the network."""
    probing = False
    while settled_end(search, row, end) < 0 and search.queued[row]:
        if not probing:
            _begin(search, _PROBE, end, True)
            probing = True
        if search.queued[_PROBE]:
            settle_next(search, _PROBE, True)
        elif settled_end(search, _PROBE, search.starts[row]) < 0:
            break
        settle_next(search, row, True)
    return settled_end(search, row, end)


@inner_kernel
def _is_blocked(search: NetworkSearch, row: int, node: int) -> bool:
    roads = search.roads
    while not in_closed_area(search.areas, node):
        link = search.via[row * roads.nodes + node]
        if link < 0 or in_closed_area(search.areas, link):
            return bool(link >= 0)
        node = roads.ends[2 * link] + roads.ends[2 * link + 1] - node
    return True


@inner_kernel
def _touch_route(search: NetworkSearch, row: int, node: int) -> None:
    roads = search.roads
    touch_site(search.areas, node, search.found)
    while search.via[row * roads.nodes + node] >= 0:
        link = search.via[row * roads.nodes + node]
        node = roads.ends[2 * link] + roads.ends[2 * link + 1] - node
        touch_site(search.areas, link, search.found)
        touch_site(search.areas, node, search.found)


@inner_kernel
def row_from(search: NetworkSearch, start: int, avoiding: bool) -> int:
    """The row of the search from a site, which is begun if it is not in the cache."""
    closed, sites, slot = search.areas.closed, len(search.roads.parts), start
    if avoiding:
        spread = len(search.rows) - sites
        for word in range(len(closed)):
            slot = (slot + closed[word] % 2_147_483_647 * 1_000_003) * 31 % spread
        slot += sites
    row = int(search.rows[slot])
    matches = row != _PROBE and search.starts[row] == start
    for word in range(len(closed)):
        matches = matches and search.avoided[row * len(closed) + word] == (closed[word] if avoiding else 0)
    if matches:
        search.used[row] = True
        return row
    row = search.rows[slot] = _spare_row(search)
    _begin(search, row, start, avoiding)
    return row


@inner_kernel
def _spare_row(search: NetworkSearch) -> int:
    """The clock algorithm: the next row that has not been read again lately."""
    while True:
        search.hand = search.hand + 1 if search.hand + 1 < len(search.used) else _PROBE + 1
        if not search.used[search.hand]:
            return search.hand
        search.used[search.hand] = False


@inner_kernel
def _begin(search: NetworkSearch, row: int, start: int, avoiding: bool) -> None:
    base, closed = row * search.roads.nodes, search.areas.closed
    for place in range(search.queued[row]):
        search.places[base + search.order[base + place]] = 0
    for rank in range(search.settled[row]):
        search.places[base + settled_node(search, row, rank)] = 0
    search.starts[row], search.queued[row], search.settled[row] = start, 0, 0
    for word in range(len(closed)):
        search.avoided[row * len(closed) + word] = closed[word] if avoiding else 0
    for side in range(2):
        node = search.roads.ends[2 * start + side]
        if not search.places[base + node] and not (avoiding and in_closed_area(search.areas, node)):
            _queue(search, row, node, 0.0, -1)


@inner_kernel
def settle_next(search: NetworkSearch, row: int, avoiding: bool) -> None:
    """Take the nearest node from the heap, which must not be empty, and queue its neighbours."""
    roads, areas, base = search.roads, search.areas, row * search.roads.nodes
    node = _pop(search, row)
    search.settled[row] += 1
    search.places[base + node] = -search.settled[row]
    search.order[base + roads.nodes - search.settled[row]] = node
    for entry in range(roads.first[node], roads.first[node + 1]):
        link, neighbour = roads.links[entry], roads.neighbours[entry]
        place, km = search.places[base + neighbour], search.distances[base + node] + roads.km[entry]
        nearer = place == 0 or (place > 0 and km < search.distances[base + neighbour])
        if nearer and not (avoiding and (in_closed_area(areas, link) or in_closed_area(areas, neighbour))):
            _queue(search, row, neighbour, km, link)


@inner_kernel
def _queue(search: NetworkSearch, row: int, node: int, km: float, link: int) -> None:
    """Put a node in the heap, or move it up."""
    base, order, places, distances = row * search.roads.nodes, search.order, search.places, search.distances
    distances[base + node], search.via[base + node] = km, link
    place = int(places[base + node])
    if not place:
        search.queued[row] += 1
        place = search.queued[row]
    while place > 1:
        parent = order[base + (place >> 1) - 1]
        if distances[base + parent] <= km:
            break
        order[base + place - 1], places[base + parent] = parent, place
        place >>= 1
    order[base + place - 1], places[base + node] = node, place


@inner_kernel
def _pop(search: NetworkSearch, row: int) -> int:
    base, order, places, distances = row * search.roads.nodes, search.order, search.places, search.distances
    search.queued[row] -= 1
    size, place = search.queued[row], 1
    nearest, moved = order[base], order[base + size]
    while 2 * place <= size:
        child = 2 * place
        if child < size and distances[base + order[base + child]] < distances[base + order[base + child - 1]]:
            child += 1
        node = order[base + child - 1]
        if distances[base + moved] <= distances[base + node]:
            break
        order[base + place - 1], places[base + node] = node, place
        place = child
    order[base + place - 1], places[base + moved] = moved, place
    return int(nearest)
