"""A short list of points in single precision, which the processor measures eight at a time.

It gives them in rough order of distance. A key is the float of a squared chord, read as an integer so that
the order is kept, with the point's place in the list as its last bits.
"""

import math

import numpy as np
from numpy.typing import NDArray

from aftershock.sim.core.geometry import Vector
from aftershock.sim.core.jit import Floats, inner_kernel
from aftershock.sim.core.structs import Struct
from aftershock.sim.routing.points import point

CAPACITY = 512
"""Beyond this many points, a k-d tree is quicker."""
NO_KEY = 0x43000000
"""That of 128.0. Scaled coordinates are between -1 and 1, so only an empty place or none has as much."""
_EMPTY = 100.0
_BLOCK = 32
"""Whole blocks are measured, so that the vector loop leaves no remainder."""
_ERROR = 4e-6
"""More than single precision can move a scaled chord."""

Float32s = NDArray[np.float32]


class ShortList(Struct):
    centre: Floats
    scale: float
    x: Float32s
    y: Float32s
    z: Float32s
    keys: NDArray[np.uint32]


def short_list(low: Floats, high: Floats) -> ShortList:
    """An empty one, for points in the box with these corners."""
    x, y, z = np.full((3, CAPACITY), _EMPTY, dtype=np.float32)
    scale = 2 / max(float((high - low).max()), 1e-9)
    return ShortList(centre=(low + high) / 2, scale=scale, x=x, y=y, z=z, keys=np.zeros(CAPACITY, np.uint32))


@inner_kernel
def put_point(points: ShortList, place: int, at: Vector) -> None:
    points.x[place], points.y[place], points.z[place] = _scaled(points, at)


@inner_kernel
def drop_point(points: ShortList, place: int) -> None:
    points.x[place] = _EMPTY


@inner_kernel
def first_key(points: ShortList, count: int, origin: Vector, square: float) -> int:
    """Measure the points from `origin`. Give the least key that may be of this squared chord or more."""
    chord = max(math.sqrt(max(square, 0.0)) * points.scale - _ERROR, 0.0)
    floor = np.uint32(np.float32(min(chord * chord, 64.0)).view(np.uint32) & ~np.int64(CAPACITY - 1))
    xs, ys, zs, keys, least = points.x, points.y, points.z, points.keys, np.uint32(NO_KEY - floor)
    from_x, from_y, from_z = _scaled(points, origin)
    for place in range((count + _BLOCK - 1) & -_BLOCK):
        x, y, z = xs[place] - from_x, ys[place] - from_y, zs[place] - from_z
        key = np.uint32(np.float32(x * x + y * y + z * z).view(np.uint32) & ~np.int64(CAPACITY - 1) | place)
        keys[place], least = key, min(least, _above(key, floor))
    return int(np.int64(least) + np.int64(floor))


@inner_kernel
def next_key(points: ShortList, count: int, key: int) -> int:
    keys, floor = points.keys, np.uint32(key + 1)
    least = np.uint32(NO_KEY - floor)
    for place in range((count + _BLOCK - 1) & -_BLOCK):
        least = min(least, _above(keys[place], floor))
    return int(np.int64(least) + key + 1)


@inner_kernel
def least_square(points: ShortList, key: int) -> float:
    """A lower bound on the squared chords of the points with this key or a greater one."""
    chord = max(math.sqrt(np.uint32(key & -CAPACITY).view(np.float32)) - _ERROR, 0.0) / points.scale
    return chord * chord


@inner_kernel
def _above(key: np.uint32, floor: np.uint32) -> np.uint32:
    """A key below the floor wraps round to more than any other."""
    return np.uint32((np.int64(key) - np.int64(floor)) & 0xFFFFFFFF)


@inner_kernel
def _scaled(points: ShortList, at: Vector) -> tuple[np.float32, np.float32, np.float32]:
    (x, y, z), scale = point(points.centre, 0), points.scale
    return np.float32((at[0] - x) * scale), np.float32((at[1] - y) * scale), np.float32((at[2] - z) * scale)
