"""The search for the nearest member of a set of sites by straight travel.

A small set is measured whole, and a large one is marked in a k-d tree of all sites. The search compares
squared chords, and works out lengths only where rounding could change the order.
"""

import math

import numpy as np

from aftershock.sim.core.bitsets import trailing_zeros
from aftershock.sim.core.geometry import Vector, squared_chord
from aftershock.sim.core.jit import Floats, Ints, inner_kernel
from aftershock.sim.core.structs import Struct
from aftershock.sim.routing.kd_tree import KdTree, squared_gap
from aftershock.sim.routing.points import SitePoints, chord_of_length, length_of_chord, point
from aftershock.sim.routing.short_list import (
    CAPACITY,
    NO_KEY,
    ShortList,
    drop_point,
    first_key,
    least_square,
    next_key,
    put_point,
)
from aftershock.sim.routing.site_set import SiteSet, precedes

LEAF_SIZE = 63
"""The members in a leaf are the bits of one word, without its sign."""
_ROUNDING = 1 + 1e-12


class StraightSites(Struct):
    sites: SiteSet
    points: SitePoints
    first_members: ShortList
    tree: KdTree
    marked: bool = False
    """Whether the tree has the members. It has from the first search of a large set until that is empty."""
    positions: Ints
    """For each site, 64 times its leaf plus its slot in the leaf."""
    occupied: Ints
    """For a leaf, a bit for each slot that has a member. For another cell, one for each half that has."""
    stack: Ints
    gaps: Floats
    """The squared chord to each cell on the `stack`."""

    # Squared chords in a search.
    after: float = 0.0
    least: float = 0.0
    following: float = 0.0


def positions_in(tree: KdTree) -> Ints:
    slots = np.flatnonzero(tree.numbers >= 0)
    positions = np.empty(len(slots), dtype=np.int64)
    positions[tree.numbers[slots]] = 64 * (tree.leaves + slots // tree.leaf_size) + slots % tree.leaf_size
    return positions


@inner_kernel
def note_added(index: StraightSites, site: int, place: int) -> None:
    if place < CAPACITY:
        put_point(index.first_members, place, point(index.points.coordinates, site))
    if index.marked:
        _toggle(index, site)


@inner_kernel
def note_removed(index: StraightSites, site: int, place: int) -> None:
    """The last member has moved to its place."""
    sites = index.sites
    if place < CAPACITY:
        put_point(index.first_members, place, point(index.points.coordinates, sites.members[place]))
    if sites.count < CAPACITY:
        drop_point(index.first_members, sites.count)
    if index.marked:
        _toggle(index, site)
        index.marked = sites.count > 0


@inner_kernel
def _toggle(index: StraightSites, site: int) -> None:
    """Add a site or remove it. The cells above change only where one becomes empty, or ceases to be."""
    occupied, position = index.occupied, index.positions[site]
    cell, bit = position >> 6, np.int64(1) << (position & 63)
    while cell:
        occupied[cell] ^= bit
        if occupied[cell] & ~bit:
            break
        cell, bit = cell >> 1, np.int64(1) << (cell & 1)


@inner_kernel
def search_list(index: StraightSites, start: int, _: int) -> int:
    """A search for `SiteIndex`, of a set that fits the short list."""
    sites, members, origin = index.sites, index.first_members, _begin(index, start)
    key = first_key(members, sites.count, origin, index.after)
    while key < NO_KEY:
        bound = least_square(members, key)
        if bound > index.least * _ROUNDING:
            index.following = min(index.following, bound)
            break
        site = sites.members[key & (CAPACITY - 1)]
        _offer(index, site, squared_chord(origin, point(index.points.coordinates, site)))
        key = next_key(members, sites.count, key)
    return _finish(index)


@inner_kernel
def search_tree(index: StraightSites, start: int, _: int) -> int:
    """A search for `SiteIndex`: in the leaf of the start, and then the other half of each cell above it."""
    if not index.marked:
        index.marked = True
        for place in range(index.sites.count):
            _toggle(index, index.sites.members[place])
    occupied, boxes = index.occupied, index.tree.boxes
    cell, origin = index.positions[start] >> 6, _begin(index, start)
    _search_cell(index, cell, origin)
    while cell > 1:
        if occupied[cell ^ 1]:
            gap = squared_gap(boxes, cell ^ 1, origin)
            if gap > index.least * _ROUNDING:
                index.following = min(index.following, gap)
            else:
                _search_cell(index, cell ^ 1, origin)
        cell >>= 1
    return _finish(index)


@inner_kernel
def _begin(index: StraightSites, start: int) -> Vector:
    after_length = index.sites.after_length
    index.after = chord_of_length(index.points, after_length) if after_length >= 0 else -1.0
    index.least = index.following = math.inf
    return point(index.points.coordinates, start)


@inner_kernel
def _finish(index: StraightSites) -> int:
    sites = index.sites
    if sites.nearest >= 0:
        sites.length = length_of_chord(index.points, index.least)
    if index.following < math.inf:
        sites.next_length = max(length_of_chord(index.points, index.following / _ROUNDING), sites.length)
    return 0


@inner_kernel
def _search_cell(index: StraightSites, cell: int, origin: Vector) -> None:
    """Depth first, and the nearer half first."""
    occupied, boxes, stack, gaps = index.occupied, index.tree.boxes, index.stack, index.gaps
    leaves, depth, gap = index.tree.leaves, 0, 0.0
    while True:
        if gap > index.least * _ROUNDING:
            index.following = min(index.following, gap)
        elif cell >= leaves:
            _search_leaf(index, cell, origin)
        else:
            first = squared_gap(boxes, 2 * cell, origin) if occupied[cell] & 1 else math.inf
            second = squared_gap(boxes, 2 * cell + 1, origin) if occupied[cell] & 2 else math.inf
            both, cell = occupied[cell] == 3, 2 * cell + (second < first)
            stack[depth], gaps[depth], gap = cell ^ 1, max(first, second), min(first, second)
            depth += both
            continue
        if not depth:
            return
        depth -= 1
        cell, gap = stack[depth], gaps[depth]


@inner_kernel
def _search_leaf(index: StraightSites, leaf: int, origin: Vector) -> None:
    """The loop has no branch to mispredict. It is enough unless members tie, or some must be passed over."""
    tree, bits = index.tree, index.occupied[leaf]
    first, coordinates = (leaf - tree.leaves) * tree.leaf_size, tree.coordinates
    nearest, least, following = 0, math.inf, math.inf
    while bits:
        slot = first + trailing_zeros(bits)
        bits &= bits - 1
        square = squared_chord(origin, point(coordinates, slot))
        nearest = slot if square < least else nearest
        least, following = min(least, square), min(following, max(least, square))
    if least > index.least * _ROUNDING:
        index.following = min(index.following, least)
    elif index.after * _ROUNDING < least and least * _ROUNDING < min(following, index.least):
        index.following = min(index.following, min(following, index.least))
        index.sites.nearest, index.least = tree.numbers[nearest], least
    else:
        _offer_leaf(index, leaf, origin)


@inner_kernel
def _offer_leaf(index: StraightSites, leaf: int, origin: Vector) -> None:
    tree, bits = index.tree, index.occupied[leaf]
    while bits:
        slot = (leaf - tree.leaves) * tree.leaf_size + trailing_zeros(bits)
        bits &= bits - 1
        _offer(index, tree.numbers[slot], squared_chord(origin, point(tree.coordinates, slot)))


@inner_kernel
def _offer(index: StraightSites, site: int, square: float) -> None:
    sites, points = index.sites, index.points
    if square <= index.after * _ROUNDING and (
        square * _ROUNDING < index.after
        or not precedes(sites.after_length, sites.after_site, length_of_chord(points, square), site)
    ):
        return
    if square * _ROUNDING < index.least or (
        square <= index.least * _ROUNDING
        and precedes(
            length_of_chord(points, square), site, length_of_chord(points, index.least), sites.nearest
        )
    ):
        sites.nearest, index.least, square = site, square, index.least
    index.following = min(index.following, square)
