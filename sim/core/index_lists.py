"""Lists of whole numbers in two flat arrays, as kernels read them."""

from collections.abc import Sequence

import numpy as np

from aftershock.sim.core.jit import Ints
from aftershock.sim.core.structs import Struct


class IndexLists(Struct):
    """List i is from `first[i]` to `first[i + 1]` of `items`."""

    first: Ints
    items: Ints


def index_lists(lists: Sequence[Sequence[int] | Ints]) -> IndexLists:
    # NumPy takes an empty list for one of floats.
    items = np.concatenate([[], *lists], dtype=np.int64, casting="unsafe")
    return IndexLists(first=np.cumsum([0, *map(len, lists)]), items=items)


def list_numbers(lists: IndexLists) -> Ints:
    """For each item, the list that it is in."""
    return np.repeat(np.arange(len(lists.first) - 1), np.diff(lists.first))


def grouped_by(keys: Ints, items: Ints, count: int) -> IndexLists:
    """For each number below `count`, the items that have it as their key, in their own order."""
    first = np.append(0, np.bincount(keys, minlength=count).cumsum())
    return IndexLists(first=first, items=items[np.argsort(keys, kind="stable")])


def inverted(lists: IndexLists, count: int) -> IndexLists:
    """For each number below `count`, the lists that it is in."""
    return grouped_by(lists.items, list_numbers(lists), count)
