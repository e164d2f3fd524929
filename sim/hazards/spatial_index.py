"""A uniform-grid spatial index, to find the components within reach of a disk or a moving circle.

Each cell lists the legs near it. By the triangle inequality, a leg that is d km from the centre of a cell is
between d − δ and d + δ from a place δ km off that centre. That decides most pairs, and only the rest need
the exact distance. A large network is first cut into tiles of nearby legs, each with a grid of its own over
the places that can reach it.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numba
import numpy as np

from aftershock.sim.core.bitsets import member_array, unique_rows, unpack, words_for
from aftershock.sim.core.geometry import (
    EARTH_RADIUS_KM,
    TOUCH_KM,
    Surface,
    Vector,
    between_legs,
    point_at,
    sagitta,
    squared_chord,
    squared_to_chord,
)
from aftershock.sim.core.jit import Floats, Ints, kernel
from aftershock.sim.networks.network import Network
from aftershock.sim.parallel.batches import Workers, map_catalogue

_BATCH = 2**17
_WORDS_TO_A_BATCH = 2**22
_LEGS_TO_A_TILE = 4096
_PLACES_TO_A_CELL = 250
_MOST_CELLS = 48**2
"""A finer grid costs more in misses of the processor's cache than it saves."""
_MOST_ENTRIES = 2**23
_MARGIN_KM = 1e-6
"""Far more than rounding can move a bound."""


class _Tiles(NamedTuple):
    legs: list[Ints]
    """The numbers in the network's outline of the legs of each tile."""
    centres: Floats
    radii: Floats
    """Each tile lies within this chord of its centre."""


_TILES: WeakKeyDictionary[Network, _Tiles] = WeakKeyDictionary()
_Near = tuple[Ints, Ints, Floats, Floats]
"""What `_candidates` gives."""


class _CellIndex(NamedTuple):
    sphere: bool
    side: int
    """The cells each way."""
    corner: tuple[float, float]
    far_corner: tuple[float, float]
    cell: tuple[float, float]
    km_across: Floats
    """For each row of cells, the most km in the width of one."""
    km_up: float
    nearest: Floats
    """The km from each centre to the nearest leg."""
    first: Ints
    """The entries of cell c, nearest first, are from `first[c]` up to `first[c + 1]`."""
    distances: Floats
    entries: Ints
    legs: Floats
    owners: Ints


def hits_of_tracks(
    network: Network, legs: Floats, km: float, events: Ints, count: int, workers: Workers = 1
) -> list[int]:
    """For each of `count` events, the components within `km` of its legs. Leg i is of `events[i]`."""
    surface, hits, words = network.get_surface(), [0] * count, words_for(network.size)
    if not len(legs):
        return hits
    x, y = surface.places(legs[:, 0]).T.copy()
    radii, lengths = np.full(len(legs), float(km)), surface.distances(legs[:, 0], legs[:, 1])
    grids = _build_grids(network, network.of_kind("both"), x, y, km, lengths.max())

    def hits_in_batch(some: tuple[Floats, Floats, Floats, Floats, Floats, Ints]) -> tuple[Ints, Ints]:
        x, y, radii, lengths, paths, events = some
        nearby = [_candidates(x, y, radii + lengths, grid) for grid in grids]
        which = np.unique(events[_places_in(nearby)])
        found = np.zeros((len(which), words), dtype=np.int64)
        for near, grid in zip(nearby, grids, strict=True):
            _mark(x, y, radii, paths, *near, which.searchsorted(events[near[0]]), found, grid)
        return which, found

    columns = x, y, radii, lengths, np.ascontiguousarray(legs), events
    pieces: list[Any] = [[part[batch] for part in columns] for batch in _batches(len(x), words)]
    for which, found in map_catalogue(hits_in_batch, pieces, workers, map):
        for event, hit in zip(which.tolist(), unpack(found), strict=True):
            hits[event] |= hit
    return hits


def hits_of_disks(
    network: Network, x: Floats, y: Floats, km: Floats, among: int, workers: Workers = 1
) -> tuple[list[int], Ints]:
    """The distinct sets of the components `among` that disks touch, and the number of each disk's set.

    The empty set is always the first.
    """
    states = np.zeros(len(km), dtype=np.int64)
    if not len(km):
        return [0], states
    grids = _build_grids(network, among, x, y, km.max())

    def hits_in_batch(disks: tuple[Floats, Floats, Floats]) -> tuple[Ints, Ints, Ints]:
        x, y, km = disks
        nearby = [_candidates(x, y, km, grid) for grid in grids]
        which = _places_in(nearby)
        marks = np.zeros((len(which), words), dtype=np.int64)
        for near, grid in zip(nearby, grids, strict=True):
            rows = np.arange(len(which)) if len(near[0]) == len(which) else which.searchsorted(near[0])
            _mark(x, y, km, np.empty((0, 2, 3)), *near, rows, marks, grid)
        return which, *unique_rows(marks)

    numbers, words = {0: 0}, words_for(network.size)
    batches = _batches(len(km), words)
    # The kernels let go of the interpreter's lock. Plain threads, unlike Numba's, are safe to fork.
    with ThreadPoolExecutor(vars(numba.config)["NUMBA_NUM_THREADS"]) as pool:
        disks_of_batches = [(x[batch], y[batch], km[batch]) for batch in batches]
        batch_hits = map_catalogue(hits_in_batch, disks_of_batches, workers, pool.map)
        for batch, (disks, sets, which) in zip(batches, batch_hits, strict=True):
            known = np.array([numbers.setdefault(hit, len(numbers)) for hit in unpack(sets)], dtype=np.int64)
            states[batch][disks] = known[which]
    return list(numbers), states


def _batches(places: int, words: int) -> list[slice]:
    """Each place in a batch may need a row of `words`."""
    size = max(min(_BATCH, _WORDS_TO_A_BATCH // max(words, 1)), 1)
    return [slice(first, first + size) for first in range(0, places, size)]


def _places_in(nearby: list[_Near]) -> Ints:
    """In order, the places that are a candidate for any tile."""
    if len(nearby) == 1:
        return nearby[0][0]
    return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *(near[0] for near in nearby)]))


def _tiles(network: Network) -> _Tiles:
    """The legs, halved again and again across their widest extent."""
    if network not in _TILES:
        legs = network.outline[0]
        starts, chords = legs[:, 0], np.linalg.norm(legs[:, 1] - legs[:, 0], axis=1)
        tiles = [np.arange(len(legs))]
        while len(tiles[0]) > _LEGS_TO_A_TILE:
            ordered = (own[starts[own, np.ptp(starts[own], axis=0).argmax()].argsort()] for own in tiles)
            tiles = [half for own in ordered for half in np.array_split(own, 2) if len(half)]
        centres = np.array([starts[own].mean(axis=0) for own in tiles])
        radii = [
            (np.linalg.norm(starts[own] - centre, axis=1) + chords[own]).max()
            for own, centre in zip(tiles, centres, strict=True)
        ]
        _TILES[network] = _Tiles(tiles, centres, np.array(radii))
    return _TILES[network]


def _build_grids(
    network: Network, among: int, x: Floats, y: Floats, reach: float, travel: float = 0.0
) -> list[_CellIndex]:
    """Grids for finding the components `among` within `reach` km of these places, or `travel` km on."""
    surface, (legs, owners) = network.get_surface(), network.outline
    if len(legs) <= _LEGS_TO_A_TILE:
        tiles, counts = [np.arange(len(legs))], np.array([len(x)])
        boxes = np.array([[x.min(), y.min(), x.max(), y.max()]])
    else:
        tiles, centres, radii = _tiles(network)
        chords = radii + surface.chord(reach + travel + _MARGIN_KM)
        counts, boxes = _places_near(x, y, centres, chords, surface is Surface.SPHERE)
    is_wanted = np.zeros(network.size, dtype=bool)
    is_wanted[member_array(among)] = True
    most_cells = min(_MOST_CELLS, _MOST_ENTRIES // (int(is_wanted[owners].sum()) + 1))
    grids = []
    for tile in np.flatnonzero(counts):
        own = tiles[tile][is_wanted[owners[tiles[tile]]]]
        side = max(math.isqrt(min(counts[tile] // _PLACES_TO_A_CELL, most_cells)), 1)
        grids.append(_build_grid(network, legs[own], owners[own], boxes[tile], side, reach, travel))
    return grids


def _build_grid(
    network: Network, legs: Floats, owners: Ints, box: Floats, side: int, reach: float, travel: float
) -> _CellIndex:
    surface, (west, south, east, north) = network.get_surface(), map(float, box)
    width, height = max(east - west, 1e-9) / side, max(north - south, 1e-9) / side
    sphere = surface is Surface.SPHERE

    middles = np.arange(side) + 0.5
    lon, lat = west + middles * width, south + middles * height
    unit = math.radians(EARTH_RADIUS_KM) if sphere else 1.0
    narrowing = np.cos(np.radians(np.maximum(abs(lat) - height / 2, 0))) if sphere else np.ones(side)
    km_across, km_up = unit * width * narrowing, unit * height
    centres = surface.points(np.column_stack([np.tile(lon, side), np.repeat(lat, side)]))
    off = travel + math.hypot(km_across.max(), km_up) / 2 + 2 * _MARGIN_KM
    first, distances, entries = _cell_entries(centres, reach + off, off, legs, owners, network.size, sphere)
    order = np.lexsort((distances, np.repeat(np.arange(len(centres)), np.diff(first))))
    distances, entries = distances[order], entries[order]
    nearest = np.where(np.diff(first), np.append(distances, np.inf)[first[:-1]], np.inf)
    cells = side, (west, south), (east, north), (width, height), km_across, km_up
    return _CellIndex(sphere, *cells, nearest, first, distances, entries, legs, owners)


@kernel
def _end(legs: Floats, leg: int, end: int) -> Vector:
    return legs[leg, end, 0], legs[leg, end, 1], legs[leg, end, 2]


@kernel
def _chord(a: Vector, b: Vector) -> float:
    return math.sqrt(squared_chord(a, b))


@kernel
def _places_near(x: Floats, y: Floats, centres: Floats, chords: Floats, sphere: bool) -> tuple[Ints, Floats]:
    """For each centre, how many places are within its chord, and their west, south, east and north."""
    counts, boxes = np.zeros(len(centres), dtype=np.int64), np.empty((len(centres), 4))
    for i in range(len(x)):
        point = point_at(x[i], y[i], sphere)
        for tile in range(len(centres)):
            if _chord(point, (centres[tile, 0], centres[tile, 1], centres[tile, 2])) <= chords[tile]:
                for axis, value in enumerate((x[i], y[i])):
                    boxes[tile, axis] = min(boxes[tile, axis], value) if counts[tile] else value
                    boxes[tile, axis + 2] = max(boxes[tile, axis + 2], value) if counts[tile] else value
                counts[tile] += 1
    return counts, boxes


@kernel
def _cell_entries(
    centres: Floats, km: float, off: float, legs: Floats, owners: Ints, components: int, sphere: bool
) -> tuple[Ints, Floats, Ints]:
    """The legs within `km` of each centre that may be their component's nearest to a place `off` it."""
    first, count = np.zeros(len(centres) + 1, dtype=np.int64), 0
    distances, entries = np.empty(len(centres) * len(legs)), np.empty(len(centres) * len(legs), np.int64)
    # Chords obey the triangle inequality too, and rule out most pairs with no trigonometry.
    reach = km / EARTH_RADIUS_KM if sphere else km
    bounds = np.empty(len(legs))
    for leg in range(len(legs)):
        bounds[leg] = reach + _chord(_end(legs, leg, 0), _end(legs, leg, 1))
    to_leg, to_owner = np.empty(len(legs)), np.empty(components)
    for cell in range(len(centres)):
        centre = centres[cell, 0], centres[cell, 1], centres[cell, 2]
        to_leg.fill(np.inf)
        for owner in owners:
            to_owner[owner] = np.inf
        for leg in range(len(legs)):
            if _chord(centre, _end(legs, leg, 0)) <= bounds[leg]:
                to_leg[leg] = between_legs(centre, centre, _end(legs, leg, 0), _end(legs, leg, 1), sphere)
                to_owner[owners[leg]] = min(to_owner[owners[leg]], to_leg[leg])
        for leg in range(len(legs)):
            if to_leg[leg] <= min(km, to_owner[owners[leg]] + 2 * off):
                distances[count], entries[count] = to_leg[leg], leg
                count += 1
        first[cell + 1] = count
    return first, distances[:count], entries[:count]


@kernel
def _candidates(x: Floats, y: Floats, km: Floats, grid: _CellIndex) -> _Near:
    """The places that may have a leg within `km`, and their cells, their km off its centre, and that `km`.

    Most have none. Sorting them out first, with no branch for the processor to guess at, halves the work.
    """
    places, cells = np.empty(len(x), dtype=np.int64), np.empty(len(x), dtype=np.int64)
    offsets, reaches, count = np.empty(len(x)), np.empty(len(x)), 0
    for i in range(len(x)):
        if not (
            grid.corner[0] <= x[i] <= grid.far_corner[0] and grid.corner[1] <= y[i] <= grid.far_corner[1]
        ):
            continue
        across, up = (x[i] - grid.corner[0]) / grid.cell[0], (y[i] - grid.corner[1]) / grid.cell[1]
        column, row = min(int(across), grid.side - 1), min(int(up), grid.side - 1)
        east, north = (across - column - 0.5) * grid.km_across[row], (up - row - 0.5) * grid.km_up
        cell, off = row * grid.side + column, math.sqrt(east * east + north * north) + _MARGIN_KM
        places[count], cells[count], offsets[count], reaches[count] = i, cell, off, km[i]
        count += grid.nearest[cell] <= km[i] + off
    return places[:count], cells[:count], offsets[:count], reaches[:count]


@kernel
def _mark(
    x: Floats,
    y: Floats,
    km: Floats,
    paths: Floats,
    places: Ints,
    cells: Ints,
    offsets: Floats,
    reaches: Floats,
    rows: Ints,
    marks: Ints,
    grid: _CellIndex,
) -> None:
    """Add to `marks[rows[n]]` all within `km` of place `places[n]`, or of its path if there are `paths`."""
    distances, legs, owners, sphere = grid.distances, grid.legs, grid.owners, grid.sphere
    for n, i in enumerate(places):
        surely, perhaps, row = km[i] - offsets[n], reaches[n] + offsets[n], rows[n]
        start = end = (math.nan, 0.0, 0.0)
        inner = outer = 0.0
        if len(paths):
            start, end = _end(paths, i, 0), _end(paths, i, 1)
            inner, outer = _chords_in_doubt(start, end, km[i], sphere)
        for entry in range(grid.first[cells[n]], grid.first[cells[n] + 1]):
            if distances[entry] > perhaps:
                break
            leg = grid.entries[entry]
            word, bit = owners[leg] >> 6, 1 << (owners[leg] & 63)
            if distances[entry] > surely and not marks[row, word] & bit:
                if math.isnan(start[0]):
                    start = end = point_at(x[i], y[i], sphere)
                first, second = _end(legs, leg, 0), _end(legs, leg, 1)
                gap = math.sqrt(squared_to_chord(first, start, end)) if len(paths) else math.nan
                if len(paths) and gap - _chord(first, second) > outer:
                    continue
                if not gap < inner and between_legs(start, end, first, second, sphere) > km[i] + TOUCH_KM:
                    continue
            marks[row, word] |= bit


@kernel
def _chords_in_doubt(start: Vector, end: Vector, km: float, sphere: bool) -> tuple[float, float]:
    """A point is within `km` of a path if it is nearer its chord than the first, and not past the second."""
    if not sphere:
        return km - _MARGIN_KM, km + _MARGIN_KM
    chord = 2 * math.sin(min(km / EARTH_RADIUS_KM, math.pi) / 2)
    doubt = sagitta(start, end) + _MARGIN_KM / EARTH_RADIUS_KM
    return chord - doubt, chord + doubt
