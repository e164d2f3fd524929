"""Straight travel that goes round closed footprints, by A* search on a visibility graph.

Each footprint has a ring of waypoints 1 mm outside it: at the corners of a polygon, or at those of a regular
polygon of 64 sides about a disk. Legs are tested against the footprints themselves. So a way round polygons
is the shortest to within millimetres. A way round disks is no longer than the shortest way round disks whose
radii are 0.121% larger; a gap that such disks would close may count as closed, and an end that they would
cover may add up to a tenth of the radius.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aftershock.sim.core.geometry import (
    EARTH_RADIUS_KM,
    TOUCH_KM,
    Surface,
    Vector,
    between_legs,
    squared_chord,
)
from aftershock.sim.core.jit import Floats, Ints, inner_kernel
from aftershock.sim.core.structs import Struct
from aftershock.sim.hazards.footprints import Disk, Footprint, Polygon
from aftershock.sim.routing.closed_areas import ClosedAreas, RouteFound, is_closed
from aftershock.sim.routing.points import SitePoints, length_of_chord, point, straight_length

_SIDES = 64
_MARGIN_KM = 1e-6
_START, _END = 0, 1
"""The first two waypoints are the ends of the trip."""


class Obstacles(Struct):
    """The footprint of each closure."""

    centres: Floats
    radii: Floats
    """The km of a disk, or of one that holds the polygon. It is negative for an area with no shape."""
    first_corner: Ints
    corners: Floats
    """Those of each polygon, with the first again at the end."""
    first_waypoint: Ints
    waypoints: Floats
    before: Ints
    after: Ints
    """The neighbours of each waypoint in its ring."""


class DetourSearch(Struct):
    obstacles: Obstacles
    points: SitePoints
    areas: ClosedAreas
    found: RouteFound
    in_the_way: Ints
    """The first `count` are the closures that this trip has met so far."""
    count: int = 0
    unsettled: Ints

    # An entry for each waypoint.
    waypoints: Floats
    travelled: Floats
    remaining: Floats
    previous: Ints


class _Obstacle(NamedTuple):
    centre: Floats
    km: float
    corners: Floats
    ring: Floats


def obstacles_of(surface: Surface, footprints: Sequence[Footprint | None]) -> Obstacles:
    each = [_obstacle(surface, footprint) for footprint in footprints]
    first_waypoint = np.cumsum([2, *(len(one.ring) for one in each)])
    rings = [np.array([_START]), np.array([_END]), *map(np.arange, first_waypoint[:-1], first_waypoint[1:])]
    return Obstacles(
        centres=np.ravel([one.centre for one in each]),
        radii=np.array([one.km for one in each]),
        first_corner=np.cumsum([0, *(len(one.corners) for one in each)]),
        corners=np.vstack([one.corners for one in each]).ravel(),
        first_waypoint=first_waypoint,
        waypoints=np.vstack([np.zeros((2, 3)), *(one.ring for one in each)]).ravel(),
        before=np.concatenate([np.roll(ring, 1) for ring in rings]),
        after=np.concatenate([np.roll(ring, -1) for ring in rings]),
    )


def detour_search(
    obstacles: Obstacles, points: SitePoints, areas: ClosedAreas, found: RouteFound
) -> DetourSearch:
    size = len(obstacles.before)
    return DetourSearch(
        obstacles=obstacles,
        points=points,
        areas=areas,
        found=found,
        in_the_way=np.zeros(len(obstacles.radii), dtype=np.int64),
        unsettled=np.zeros(size, dtype=np.int64),
        waypoints=obstacles.waypoints.copy(),
        travelled=np.zeros(size),
        remaining=np.zeros(size),
        previous=np.zeros(size, dtype=np.int64),
    )


def _obstacle(surface: Surface, footprint: Footprint | None) -> _Obstacle:
    none = np.empty((0, 3))
    if not isinstance(footprint, Disk | Polygon):
        return _Obstacle(np.zeros(3), -1.0, none, none)
    centre = surface.points([footprint.centre(surface)])[0]
    if isinstance(footprint, Disk):
        return _Obstacle(centre, footprint.km, none, _ring_of_disk(surface, footprint))
    corners = surface.points([*footprint.corners, footprint.corners[0]])
    km = float(surface.distances(centre, corners).max()) + _MARGIN_KM
    return _Obstacle(centre, km, corners, _ring_of_polygon(surface, footprint))


def _ring_of_disk(surface: Surface, disk: Disk) -> Floats:
    km, widening = disk.km + _MARGIN_KM, 1 / math.cos(math.pi / _SIDES)
    if surface is Surface.PLANE:
        km *= widening
    elif km < EARTH_RADIUS_KM * math.pi / 2:
        km = EARTH_RADIUS_KM * math.atan(math.tan(km / EARTH_RADIUS_KM) * widening)
    else:
        return np.empty((0, 3))  # What is outside a hemisphere is convex, so the disk is never in the way.
    bearings = np.linspace(0, 2 * math.pi, _SIDES, endpoint=False)
    return surface.points(surface.around(disk.centre(surface), bearings, np.full(_SIDES, km)))


def _ring_of_polygon(surface: Surface, polygon: Polygon) -> Floats:
    """The points that are `_MARGIN_KM` outside both sides at each corner."""
    corners, sphere = surface.points(polygon.corners), surface is Surface.SPHERE
    corners = corners[surface.distances(corners, np.roll(corners, -1, axis=0)) > TOUCH_KM]
    x, y = surface.gnomonic(polygon.centre(surface), corners).T
    anticlockwise = (x - x[0]) @ np.roll(y - y[0], -1) > (y - y[0]) @ np.roll(x - x[0], -1)
    outward = np.cross(np.roll(corners, -1, axis=0) - corners, corners if sphere else [0.0, 0.0, 1.0])
    outward /= np.linalg.norm(outward, axis=1, keepdims=True) * (1 if anticlockwise else -1)
    mitres = outward + np.roll(outward, 1, axis=0)
    mitres *= 2 / np.maximum((mitres**2).sum(axis=1, keepdims=True), 1e-12)
    ring = corners + mitres * _MARGIN_KM / (EARTH_RADIUS_KM if sphere else 1)
    return np.asarray(ring / np.linalg.norm(ring, axis=1, keepdims=True) if sphere else ring)


@inner_kernel
def search_round_obstacles(search: DetourSearch, start: int, end: int) -> int:
    """A search for `Routes`. It adds an obstacle only when the best route so far runs into it."""
    for axis in range(3):
        search.waypoints[3 * _START + axis] = search.points.coordinates[3 * start + axis]
        search.waypoints[3 * _END + axis] = search.points.coordinates[3 * end + axis]
    found, straight = search.found, straight_length(search.points, start, end)
    search.count, search.previous[_END], found.length = 0, _START, straight
    while _meets_more_obstacles(search):
        found.length = max(_shortest_way(search), straight)
        if found.length == math.inf:
            return 0
    if found.marking:
        for closure in range(len(found.touched)):
            found.touched[closure] = found.touched[closure] or _route_crosses(search, closure)
    return 0


@inner_kernel
def _meets_more_obstacles(search: DetourSearch) -> bool:
    known = search.count
    for closure in range(len(search.in_the_way)):
        if is_closed(search.areas, closure) and _route_crosses(search, closure):
            search.in_the_way[search.count] = closure
            search.count += 1
    return search.count > known


@inner_kernel
def _route_crosses(search: DetourSearch, closure: int) -> bool:
    here = _END
    while here != _START and not _leg_crosses(search, closure, search.previous[here], here):
        here = search.previous[here]
    return here != _START


@inner_kernel
def _leg_crosses(search: DetourSearch, closure: int, start: int, end: int) -> bool:
    """A leg that is wholly inside a polygon does not count, as no route from outside can come to it."""
    obstacles, sphere = search.obstacles, search.points.sphere
    a, b = point(search.waypoints, start), point(search.waypoints, end)
    centre, km = point(obstacles.centres, closure), obstacles.radii[closure]
    if km < 0 or between_legs(centre, centre, a, b, sphere) > km + TOUCH_KM:
        return False
    first, last = obstacles.first_corner[closure], obstacles.first_corner[closure + 1]
    for corner in range(first, last - 1):
        c, d = point(obstacles.corners, corner), point(obstacles.corners, corner + 1)
        if abs(_side(a, b, c, sphere) + _side(a, b, d, sphere)) == 2:
            continue
        if between_legs(a, b, c, d, sphere) <= TOUCH_KM:
            return True
    return bool(first == last)


@inner_kernel
def _shortest_way(search: DetourSearch) -> float:
    """Past the obstacles that are `in_the_way`. It leaves the route in `previous`."""
    unsettled, travelled, remaining = search.unsettled, search.travelled, search.remaining
    count, here = _list_waypoints(search), _START
    while here != _END:
        best, least = -1, math.inf
        for place in range(count):
            there = unsettled[place]
            _relax(search, here, there)
            if travelled[there] + remaining[there] < least:
                best, least = place, travelled[there] + remaining[there]
        if best < 0:
            return math.inf
        count -= 1
        here, unsettled[best] = unsettled[best], unsettled[count]
    return float(travelled[_END])


@inner_kernel
def _list_waypoints(search: DetourSearch) -> int:
    first, count = search.obstacles.first_waypoint, 1
    search.unsettled[0], search.travelled[_END] = _END, math.inf
    for place in range(search.count):
        closure = search.in_the_way[place]
        for waypoint in range(first[closure], first[closure + 1]):
            search.unsettled[count], search.travelled[waypoint] = waypoint, math.inf
            search.remaining[waypoint] = _leg_length(search, waypoint, _END)
            count += 1
    return count


@inner_kernel
def _relax(search: DetourSearch, here: int, there: int) -> None:
    if not (_is_tangent(search, here, there) and _is_tangent(search, there, here)):
        return
    length = search.travelled[here] + _leg_length(search, here, there)
    if length < search.travelled[there]:
        for place in range(search.count):
            if _leg_crosses(search, search.in_the_way[place], here, there):
                return
        search.travelled[there], search.previous[there] = length, here


@inner_kernel
def _leg_length(search: DetourSearch, start: int, end: int) -> float:
    square = squared_chord(point(search.waypoints, start), point(search.waypoints, end))
    return length_of_chord(search.points, square)


@inner_kernel
def _is_tangent(search: DetourSearch, waypoint: int, other: int) -> bool:
    """A shortest route meets a ring only on a tangent, unless it comes from between ring and footprint."""
    waypoints, obstacles, sphere = search.waypoints, search.obstacles, search.points.sphere
    a, b = point(waypoints, waypoint), point(waypoints, other)
    before, after = point(waypoints, obstacles.before[waypoint]), point(waypoints, obstacles.after[waypoint])
    if _side(a, b, before, sphere) * _side(a, b, after, sphere) >= 0:
        return True
    return squared_chord(a, b) <= max(squared_chord(a, before), squared_chord(a, after))


@inner_kernel
def _side(a: Vector, b: Vector, c: Vector, sphere: bool) -> int:
    """1 if `c` is to the left of the line from `a` to `b`, -1 if to the right, and 0 if it touches."""
    up, x, y, z = a if sphere else (0.0, 0.0, 1.0), b[0] - a[0], b[1] - a[1], b[2] - a[2]
    left = up[1] * z - up[2] * y, up[2] * x - up[0] * z, up[0] * y - up[1] * x
    aside = left[0] * (c[0] - a[0]) + left[1] * (c[1] - a[1]) + left[2] * (c[2] - a[2])
    touch = 2 * TOUCH_KM / EARTH_RADIUS_KM if sphere else 2 * TOUCH_KM
    if aside * aside <= touch * touch * (x * x + y * y + z * z):
        return 0
    return 1 if aside > 0 else -1
