"""The search for the nearest member of a set of sites by straight travel, in a k-d tree of all sites.

It compares squared chords, and works out lengths only where rounding could change the order.
"""

import math

import numpy as np

from aftershock.sim.core.bitsets import trailing_zeros
from aftershock.sim.core.geometry import Vector
from aftershock.sim.core.jit import Floats, Ints, inner_kernel
from aftershock.sim.core.structs import Struct
from aftershock.sim.routing.kd_tree import KdTree, squared_gap
from aftershock.sim.routing.points import SitePoints, chord_of_length, length_of_chord, point, squared_chord
from aftershock.sim.routing.site_set import SiteSet, precedes

LEAF_SIZE = 64
"""The members in a leaf are the bits of one word."""
_FEW = 24
"""Up to this many members, reading them all is quicker than the tree."""
_ROUNDING = 1 + 1e-12


class SiteTree(Struct):
    sites: SiteSet
    points: SitePoints
    tree: KdTree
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
def toggle_site(index: SiteTree, site: int) -> None:
    """Add a site or remove it. The cells above change only where one becomes empty, or ceases to be."""
    occupied, position = index.occupied, index.positions[site]
    cell, bit = position >> 6, np.int64(1) << (position & 63)
    while cell:
        occupied[cell] ^= bit
        if occupied[cell] & ~bit:
            break
        cell, bit = cell >> 1, np.int64(1) << (cell & 1)


@inner_kernel
def search_tree(index: SiteTree, start: int, _: int) -> int:
    """A search for `SiteIndex`."""
    sites, points = index.sites, index.points
    origin = point(points.coordinates, start)
    index.after = chord_of_length(points, sites.after_length) if sites.after_length >= 0 else -1.0
    index.least = index.following = math.inf
    if sites.count <= _FEW:
        for place in range(sites.count):
            site = sites.members[place]
            _offer(index, site, squared_chord(origin, point(points.coordinates, site)))
    else:
        _search_from_leaf(index, index.positions[start] >> 6, origin)
    if sites.nearest >= 0:
        sites.length = length_of_chord(points, index.least)
    if index.following < math.inf:
        sites.next_length = max(length_of_chord(points, index.following / _ROUNDING), sites.length)
    return 0


@inner_kernel
def _search_from_leaf(index: SiteTree, leaf: int, origin: Vector) -> None:
    """The leaf, and then the other half of each cell that holds it."""
    occupied, boxes = index.occupied, index.tree.boxes
    _search_leaf(index, leaf, origin)
    cell = leaf
    while cell > 1:
        if occupied[cell ^ 1]:
            gap = squared_gap(boxes, cell ^ 1, origin)
            if gap > index.least * _ROUNDING:
                index.following = min(index.following, gap)
            else:
                _search_cell(index, cell ^ 1, origin)
        cell >>= 1


@inner_kernel
def _search_cell(index: SiteTree, cell: int, origin: Vector) -> None:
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
def _search_leaf(index: SiteTree, leaf: int, origin: Vector) -> None:
    tree, bits = index.tree, index.occupied[leaf]
    first = (leaf - tree.leaves) * tree.leaf_size
    while bits:
        slot = first + trailing_zeros(bits)
        bits ^= np.int64(1) << (slot - first)
        _offer(index, tree.numbers[slot], squared_chord(origin, point(tree.coordinates, slot)))


@inner_kernel
def _offer(index: SiteTree, site: int, square: float) -> None:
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
