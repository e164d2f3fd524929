"""A changing set of sites, and the searches for its nearest member along a network and by a table."""

import math

from aftershock.sim.core.jit import Ints, inner_kernel
from aftershock.sim.core.structs import Struct
from aftershock.sim.routing.network_search import (
    NetworkSearch,
    length_by,
    row_from,
    settle_next,
    settled_end,
    settled_node,
)
from aftershock.sim.routing.routes import Routes, open_length


class SiteSet(Struct):
    members: Ints
    """The first `count` are the members."""
    count: int = 0
    places: Ints
    """Where each site is in `members`. It is stale for a site that is no member."""

    # The question and the answer of a search.
    after_length: float = -1.0
    after_site: int = -1
    nearest: int = -1
    length: float = math.inf
    next_length: float = math.inf


class SiteScan(Struct):
    sites: SiteSet
    routes: Routes


class SitesOnNetwork(Struct):
    sites: SiteSet
    search: NetworkSearch


@inner_kernel
def scan_members(scan: SiteScan, start: int, _: int) -> int:
    """A search for `SiteIndex`."""
    sites = scan.sites
    for place in range(sites.count):
        _offer(sites, sites.members[place], open_length(scan.routes, start, sites.members[place]))
    return 0


@inner_kernel
def search_outwards(network: SitesOnNetwork, start: int, _: int) -> int:
    """A search for `SiteIndex`."""
    sites, search, roads = network.sites, network.search, network.search.roads
    row, rank, unseen = row_from(search, start, False), 0, sites.count
    if _is_member(sites, start):
        _offer(sites, start, 0.0)
        unseen -= 1
    if sites.count * sites.count < len(roads.parts):  # Few members are sooner looked up than come across.
        rank = search.settled[row]
        for place in range(sites.count):
            unseen -= _offer_by(network, row, sites.members[place], -1)
    while unseen and (rank < search.settled[row] or search.queued[row]):
        if rank == search.settled[row]:
            settle_next(search, row, False)
        node = settled_node(search, row, rank)
        length = length_by(search, row, node, node)
        if length > sites.length:
            sites.next_length = min(sites.next_length, length)
            return 0
        unseen -= _offer_by(network, row, node, node)
        for entry in range(roads.first[node], roads.first[node + 1]):
            unseen -= _offer_by(network, row, roads.links[entry], node)
        rank += 1
    if sites.nearest < 0:
        for place in range(sites.count):
            if roads.parts[sites.members[place]] != roads.parts[start]:
                _offer(sites, sites.members[place], math.inf)
    return 0


@inner_kernel
def _offer_by(network: SitesOnNetwork, row: int, site: int, node: int) -> int:
    """Offer a member, and return 1, if the search reached it from `node`, or for -1 from any node."""
    if not _is_member(network.sites, site) or site == network.search.starts[row]:
        return 0
    end = settled_end(network.search, row, site)
    if end < 0 or (node >= 0 and end != node):
        return 0
    _offer(network.sites, site, length_by(network.search, row, end, site))
    return 1


@inner_kernel
def _is_member(sites: SiteSet, site: int) -> bool:
    return bool(sites.places[site] < sites.count and sites.members[sites.places[site]] == site)


@inner_kernel
def _offer(sites: SiteSet, site: int, length: float) -> None:
    if not precedes(sites.after_length, sites.after_site, length, site):
        return
    if sites.nearest < 0 or precedes(length, site, sites.length, sites.nearest):
        sites.nearest, sites.length, sites.next_length = site, length, sites.length
    else:
        sites.next_length = min(sites.next_length, length)


@inner_kernel
def precedes(length: float, site: int, other_length: float, other_site: int) -> bool:
    return length < other_length or (length == other_length and site < other_site)
