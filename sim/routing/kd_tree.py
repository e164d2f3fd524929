"""A balanced k-d tree in flat arrays. The root is cell 1, and the halves of cell c are 2c and 2c + 1."""

import numpy as np

from aftershock.sim.core.geometry import Vector
from aftershock.sim.core.jit import Floats, Ints, inner_kernel
from aftershock.sim.core.structs import Struct
from aftershock.sim.routing.points import point


class KdTree(Struct):
    """Each leaf has the same number of slots, and slots are numbered across the leaves."""

    leaves: int
    """How many there are, which is also the number of the first."""
    leaf_size: int
    boxes: Floats
    """Two points for each cell: the least and the greatest of its coordinates."""
    coordinates: Floats
    """The point in each slot."""
    numbers: Ints
    """The number of the point in each slot, or -1 in a slot that only fills up its leaf."""


def kd_tree(points: Floats, most_in_leaf: int) -> KdTree:
    depth = ((len(points) - 1) // most_in_leaf).bit_length()
    leaf_size = -(-len(points) // 2**depth)
    # Copies fill up the leaves, so that all the cells of one level can be split at once.
    numbers = np.arange(leaf_size * 2**depth)
    axes, boxes = np.ascontiguousarray(points[numbers % len(points)].T), [np.zeros((1, 6))]
    for level in range(depth + 1):
        cells = axes.reshape(3, 2**level, -1)
        low, high, size = cells.min(axis=2), cells.max(axis=2), cells.shape[2]
        boxes.append(np.vstack([low, high]).T)
        if level < depth:
            each = np.arange(2**level)
            halves = np.argpartition(cells[(high - low).argmax(axis=0), each], size // 2, axis=1)
            order = (halves + size * each[:, None]).ravel()
            axes, numbers = axes.take(order, axis=1), numbers[order]
    return KdTree(
        leaves=2**depth,
        leaf_size=leaf_size,
        boxes=np.vstack(boxes).ravel(),
        coordinates=axes.T.ravel(),
        numbers=np.where(numbers < len(points), numbers, -1),
    )


@inner_kernel
def squared_gap(boxes: Floats, cell: int, to: Vector) -> float:
    """Never above the `squared_chord` to any point in the cell, even after rounding."""
    low, high = point(boxes, 2 * cell), point(boxes, 2 * cell + 1)
    x = to[0] - min(max(to[0], low[0]), high[0])
    y = to[1] - min(max(to[1], low[1]), high[1])
    z = to[2] - min(max(to[2], low[2]), high[2])
    return x * x + y * y + z * z
