"""A changing set of sites that gives its members in order of their `open_length` from any site."""

import math

from aftershock.sim.core.jit import inner_kernel
from aftershock.sim.core.structs import Callbacks, Struct, call_back
from aftershock.sim.routing.short_list import CAPACITY
from aftershock.sim.routing.site_set import SiteSet
from aftershock.sim.routing.straight_sites import StraightSites, note_added, note_removed


class SiteIndex(Struct):
    """For one thread."""

    sites: SiteSet
    is_straight: bool = False
    straight: StraightSites
    """It is kept up only for straight travel."""
    search: Callbacks
    """A callback that takes the start and answers in `sites`, and a second for large straight sets."""
    length: float = math.inf
    """To the member that `nearest_site` last gave."""
    next_length: float = math.inf
    """A lower bound on the length to the member after that one, and infinite if there is none."""


@inner_kernel
def clear_sites(index: SiteIndex) -> None:
    sites = index.sites
    while sites.count:
        remove_site(index, sites.members[sites.count - 1])


@inner_kernel
def add_site(index: SiteIndex, site: int) -> None:
    """It must not be a member."""
    sites = index.sites
    sites.members[sites.count], sites.places[site] = site, sites.count
    if index.is_straight:
        note_added(index.straight, site, sites.count)
    sites.count += 1


@inner_kernel
def remove_site(index: SiteIndex, site: int) -> None:
    """It must be a member."""
    sites = index.sites
    sites.count -= 1
    place, last = sites.places[site], sites.members[sites.count]
    sites.members[place], sites.places[last] = last, place
    if index.is_straight:
        note_removed(index.straight, site, place)


@inner_kernel
def nearest_site(index: SiteIndex, start: int, after_length: float, after_site: int) -> int:
    """The member with the least pair (length, site) above the given pair, or -1. Begin with (-1.0, -1).

    Members to which there is no way come last, with an infinite length.
    """
    sites = index.sites
    sites.after_length, sites.after_site = after_length, after_site
    sites.nearest, sites.length, sites.next_length = -1, math.inf, math.inf
    if sites.count:
        call_back(index.search, 1 if index.is_straight and sites.count > CAPACITY else 0, start, 0)
    index.length, index.next_length = sites.length, sites.next_length
    return sites.nearest
