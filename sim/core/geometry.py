"""Distances on the sphere and the plane, between places and between legs (the segments of a route).

Both surfaces use three coordinates, (x, y, 0) or a unit vector, so 180° and the poles are no special case.
"""

import math
from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aftershock.sim.core.checks import check_finite
from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.jit import Floats, Ints, inner_kernel, kernel

EARTH_RADIUS_KM = 6371.0
TOUCH_KM = 1e-9
"""Rounding must not turn a footprint that touches into one that misses."""

Place = tuple[float, float]
Shape = Any
"""A Shapely geometry."""
Vector = tuple[float, float, float]


class Surface(Enum):
    SPHERE = "sphere"
    PLANE = "plane"

    def check_place(self, what: str, place: Sequence[float]) -> Place:
        if len(place) != 2:
            raise ModelError(f"{what} needs two coordinates, not {len(place)}")
        if self is Surface.PLANE:
            return check_finite(f"x of {what}", place[0]), check_finite(f"y of {what}", place[1])
        if abs(check_finite(f"the latitude of {what}", place[1])) > 90:
            raise ModelError(f"{what} has latitude {place[1]:g}, past the pole; are lon and lat swapped?")
        return check_finite(f"the longitude of {what}", place[0], -360, 360), float(place[1])

    def points(self, places: ArrayLike) -> Floats:
        """Rows of (lon, lat) or (x, y), as rows of three coordinates."""
        first, second = np.asarray(places, dtype=float).reshape(-1, 2).T
        if self is Surface.PLANE:
            return np.column_stack([first, second, np.zeros_like(first)])
        lon, lat = np.radians(first % 360), np.radians(second)
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def places(self, points: Floats) -> Floats:
        """The reverse of `points`. On the sphere only the direction of a point matters."""
        x, y, z = points.T
        if self is Surface.PLANE:
            return np.column_stack([x, y])
        return np.column_stack([np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))])

    def centre(self, places: Sequence[Place]) -> Place:
        x, y, z = map(float, self.points(places).mean(axis=0))
        if self is Surface.PLANE:
            return x, y
        return math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))

    def distances(self, starts: Floats, ends: Floats) -> Floats:
        """The km between points, row by row."""
        gaps = np.linalg.norm(ends - starts, axis=-1)
        if self is Surface.PLANE:
            return np.asarray(gaps)
        return np.asarray(2 * EARTH_RADIUS_KM * np.arctan2(gaps, np.linalg.norm(ends + starts, axis=-1)))

    def length(self, legs: Floats) -> float:
        """The km along the legs of a route."""
        return float(self.distances(legs[:, 0], legs[:, 1]).sum())

    def chord(self, km: float) -> float:
        """The straight distance between points that are `km` apart."""
        return km if self is Surface.PLANE else 2 * math.sin(min(km / EARTH_RADIUS_KM, math.pi) / 2)

    def legs(self, route: ArrayLike) -> Floats:
        """The (start, end) points of each leg of a route. One place alone is a leg of no length."""
        points = self.points(route)
        return np.stack([points[:-1], points[1:]] if len(points) > 1 else [points, points], axis=1)

    def around(self, centre: Place, bearings: Floats, km: Floats) -> list[Place]:
        """The places that lie `km` from `centre` at these angles, in radians."""
        origin, across = self.points([centre])[0], self._axes_at(centre)
        heading = np.cos(bearings)[:, None] * across[0] + np.sin(bearings)[:, None] * across[1]
        if self is Surface.PLANE:
            return [(x, y) for x, y, _ in (origin + km[:, None] * heading).tolist()]
        angles = km[:, None] / EARTH_RADIUS_KM
        points = origin * np.cos(angles) + heading * np.sin(angles)
        return [(lon, lat) for lon, lat in self.places(points).tolist()]

    def gnomonic(self, centre: Place, points: Floats) -> Floats:
        """The gnomonic projection about `centre`, in which legs are straight; NaN on the far side."""
        flat = points @ self._axes_at(centre).T
        if self is Surface.PLANE:
            return flat
        height = points @ self.points([centre])[0]
        return np.asarray(flat / np.where(height > 1e-9, height, np.nan)[:, None])

    def _axes_at(self, place: Place) -> Floats:
        """East and north."""
        if self is Surface.PLANE:
            return np.eye(2, 3)
        east = np.array([-math.sin(math.radians(place[0])), math.cos(math.radians(place[0])), 0.0])
        return np.array([east, np.cross(self.points([place])[0], east)])


def shift_right(legs: Floats, km: float | Floats) -> Floats:
    """Great-circle legs, each moved `km` to the right of its direction of travel."""
    left = np.cross(legs[:, 0], legs[:, 1])
    left /= np.linalg.norm(left, axis=1, keepdims=True)
    angles = np.reshape(km, (-1, 1, 1)) / EARTH_RADIUS_KM
    return np.asarray(legs * np.cos(angles) - left[:, None, :] * np.sin(angles))


@kernel
def point_at(x: float, y: float, sphere: bool) -> Vector:
    """`Surface.points` for one place, inside a kernel."""
    if not sphere:
        return x, y, 0.0
    lon, lat = math.radians(x + 360 * (x < 0)), math.radians(y)
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


@inner_kernel
def squared_chord(a: Vector, b: Vector) -> float:
    x, y, z = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    return x * x + y * y + z * z


@inner_kernel
def squared_to_chord(at: Vector, a: Vector, b: Vector) -> float:
    """The squared straight distance to the straight line from `a` to `b`, which takes no trigonometry."""
    x, y, z = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    along, whole = (at[0] - a[0]) * x + (at[1] - a[1]) * y + (at[2] - a[2]) * z, x * x + y * y + z * z
    share = 0.0 if along <= 0 else 1.0 if along >= whole else along / whole
    return squared_chord(at, (a[0] + share * x, a[1] + share * y, a[2] + share * z))


@inner_kernel
def sagitta(a: Vector, b: Vector) -> float:
    """How far a leg on the unit sphere bulges from its chord."""
    return 1 - math.sqrt(max(1 - squared_chord(a, b) / 4, 0.0))


@kernel
def _vector(point: Floats) -> Vector:
    return point[0], point[1], point[2]


@kernel
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _distance(a: Vector, b: Vector, sphere: bool) -> float:
    gap = _minus(a, b)
    if not sphere:
        return math.sqrt(_dot(gap, gap))
    total = (a[0] + b[0], a[1] + b[1], a[2] + b[2])
    return 2 * EARTH_RADIUS_KM * math.atan2(math.sqrt(_dot(gap, gap)), math.sqrt(_dot(total, total)))


@kernel
def _left_of(a: Vector, b: Vector, sphere: bool) -> Vector:
    """A vector perpendicular to the leg from `a` to `b`, pointing to its left."""
    return _cross(a if sphere else (0.0, 0.0, 1.0), _minus(b, a))


@kernel
def _to_leg(point: Vector, a: Vector, b: Vector, sphere: bool) -> float:
    left = _left_of(a, b, sphere)
    size = math.sqrt(_dot(left, left))
    if size > 0:
        ahead_at_a = _cross(left, a) if sphere else _minus(b, a)
        ahead_at_b = _cross(left, b) if sphere else ahead_at_a
        if _dot(_minus(point, a), ahead_at_a) > 0 and _dot(_minus(point, b), ahead_at_b) < 0:
            aside = abs(_dot(_minus(point, a), left)) / size
            return EARTH_RADIUS_KM * math.asin(min(aside, 1.0)) if sphere else aside
    to_a, to_b = _minus(a, point), _minus(b, point)
    return _distance(point, a if _dot(to_a, to_a) <= _dot(to_b, to_b) else b, sphere)


@kernel
def _legs_cross(a: Vector, b: Vector, c: Vector, d: Vector, sphere: bool) -> bool:
    first, second = _left_of(a, b, sphere), _left_of(c, d, sphere)
    sides = (
        _dot(first, _minus(c, a)),
        -_dot(first, _minus(d, a)),
        -_dot(second, _minus(a, c)),
        _dot(second, _minus(b, c)),
    )
    # One sign for all four also rules out great circles that meet on the far side of the globe.
    # The margin leaves legs along one line, whose signs are only rounding, to the distances of their ends.
    margin = 1e-14 * math.sqrt(max(_dot(first, first), _dot(second, second)))
    margin *= math.sqrt(max(_dot(a, a), _dot(b, b), _dot(c, c), _dot(d, d)))
    return min(sides) > margin or max(sides) < -margin


@kernel
def leg_distance(first: Floats, second: Floats, sphere: bool) -> float:
    """The least km between two legs."""
    return between_legs(_vector(first[0]), _vector(first[1]), _vector(second[0]), _vector(second[1]), sphere)


@kernel
def between_legs(a: Vector, b: Vector, c: Vector, d: Vector, sphere: bool) -> float:
    if a == b:
        return _to_leg(a, c, d, sphere)
    if _legs_cross(a, b, c, d, sphere):
        return 0.0
    return min(
        _to_leg(a, c, d, sphere), _to_leg(b, c, d, sphere), _to_leg(c, a, b, sphere), _to_leg(d, a, b, sphere)
    )


@kernel
def nearest_approach(point: Floats, legs: Floats, owners: Ints, sphere: bool) -> Floats:
    """The least km from `point` to the legs of each owner."""
    nearest = np.full(owners.max() + 1, np.inf)
    for j in range(len(legs)):
        km = _to_leg(_vector(point), _vector(legs[j, 0]), _vector(legs[j, 1]), sphere)
        nearest[owners[j]] = min(nearest[owners[j]], km)
    return nearest
