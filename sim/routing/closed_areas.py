"""Which sites lie in the area of which closure, and which of the closures are closed now."""

from collections.abc import Sequence

import numpy as np

from aftershock.sim.core.bitsets import member_array, words_for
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


def closures_by_site(areas: Sequence[int], sites: int) -> tuple[Ints, Ints]:
    """The `first` and `closures` of `ClosedAreas`, from the bit set of sites in each area."""
    members = [member_array(area) for area in areas]
    inside = np.concatenate([np.empty(0, dtype=np.int64), *members])
    closures = np.repeat(np.arange(len(areas)), np.array([len(area) for area in members], dtype=np.int64))
    first = np.append(0, np.cumsum(np.bincount(inside, minlength=sites)))
    return first, closures[np.argsort(inside, kind="stable")]


def open_areas(first: Ints, closures: Ints, count: int) -> ClosedAreas:
    return ClosedAreas(first=first, closures=closures, closed=np.zeros(words_for(count), dtype=np.int64))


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
