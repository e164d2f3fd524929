"""Which sites lie in the area of which closure, and which of the closures are closed now."""

import numpy as np

from aftershock.sim.core.bitsets import words_for
from aftershock.sim.core.index_lists import IndexLists
from aftershock.sim.core.jit import Flags, Ints, inner_kernel
from aftershock.sim.core.structs import Struct


class ClosedAreas(Struct):
    first: Ints
    closures: Ints
    """Site s is in the areas of `closures[first[s] : first[s + 1]]`."""
    closed: Ints
    """A bit for each closure."""
    closed_count: int = 0


class RouteFound(Struct):
    """Where a search leaves its answer."""

    length: float = 0.0
    marking: bool = False
    """Whether it must also set `touched`."""
    touched: Flags
    """For each closure, whether the route touches its area."""


def open_areas(by_site: IndexLists, count: int) -> ClosedAreas:
    return ClosedAreas(
        first=by_site.first, closures=by_site.items, closed=np.zeros(words_for(count), np.int64)
    )


@inner_kernel
def is_closed(areas: ClosedAreas, closure: int) -> bool:
    return bool(areas.closed[closure >> 6] >> (closure & 63) & 1)


@inner_kernel
def in_closed_area(areas: ClosedAreas, site: int) -> bool:
    entry, last = areas.first[site], areas.first[site + 1]
    while entry < last and not is_closed(areas, areas.closures[entry]):
        entry += 1
    return bool(entry < last)


@inner_kernel
def touch_site(areas: ClosedAreas, site: int, found: RouteFound) -> None:
    for entry in range(areas.first[site], areas.first[site + 1]):
        found.touched[areas.closures[entry]] = True
