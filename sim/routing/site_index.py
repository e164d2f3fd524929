"""A changing set of sites that gives its members in order of their `open_length` from any site."""

import math

from aftershock.sim.core.jit import inner_kernel
from aftershock.sim.core.structs import Callbacks, Struct, call_back
from aftershock.sim.routing.site_set import SiteSet
from aftershock.sim.routing.site_tree import SiteTree, toggle_site


class SiteIndex(Struct):
    """For one thread."""

    sites: SiteSet
    straight: bool
    tree: SiteTree
    """It is kept up only for straight travel."""
    search: Callbacks
    """One callback, which takes the start and answers in `sites`."""
    length: float = math.inf
    """To the member that `nearest_site` last gave."""
    next_length: float = math.inf
    """A lower bound on the length to the member after that one, and infinite if there is none."""


@inner_kernel
def clear_sites(index: SiteIndex) -> None:
    sites = index.sites
    if index.straight:
        for place in range(sites.count):
            toggle_site(index.tree, sites.members[place])
    sites.count = 0


@inner_kernel
def add_site(index: SiteIndex, site: int) -> None:
    """It must not be a member."""
    sites = index.sites
    sites.members[sites.count], sites.places[site] = site, sites.count
    sites.count += 1
    if index.straight:
        toggle_site(index.tree, site)


@inner_kernel
def remove_site(index: SiteIndex, site: int) -> None:
    """It must be a member."""
    sites = index.sites
    sites.count -= 1
    place, last = sites.places[site], sites.members[sites.count]
    sites.members[place], sites.places[last] = last, place
    if index.straight:
        toggle_site(index.tree, site)


@inner_kernel
def nearest_site(index: SiteIndex, start: int, after_length: float, after_site: int) -> int:
    """The member with the least pair (length, site) above the given pair, or -1. Begin with (-1.0, -1).

    Members to which there is no way come last, with an infinite length.
    """
    sites = index.sites
    sites.after_length, sites.after_site = after_length, after_site
    sites.nearest, sites.length, sites.next_length = -1, math.inf, math.inf
    if sites.count:
        call_back(index.search, 0, start, 0)
    index.length, index.next_length = sites.length, sites.next_length
    return sites.nearest
