"""A set of small whole numbers that gives its members in order, as a bit set with a summary of its words."""

import numpy as np

from aftershock.sim.core.bitsets import trailing_zeros, words_for
from aftershock.sim.core.jit import Ints, inner_kernel
from aftershock.sim.core.structs import Struct

NONE = -1


class IndexSet(Struct):
    words: Ints
    summary: Ints
    """A bit for each word that has any member."""
    count: int = 0


def index_set(size: int) -> IndexSet:
    """An empty set for the numbers below `size`."""
    words = words_for(size + 1)
    return IndexSet(words=np.zeros(words, np.int64), summary=np.zeros(words_for(words + 1), np.int64))


@inner_kernel
def contains(members: IndexSet, index: int) -> bool:
    return bool(members.words[index >> 6] >> (index & 63) & 1)


@inner_kernel
def include(members: IndexSet, index: int, is_member: bool) -> bool:
    """Add it or remove it, and say whether that was a change."""
    if contains(members, index) == is_member:
        return False
    word = index >> 6
    before = members.words[word]
    members.words[word] = after = before ^ np.int64(1) << (index & 63)
    if before == 0 or after == 0:
        members.summary[word >> 6] ^= np.int64(1) << (word & 63)
    members.count += 1 if is_member else -1
    return True


@inner_kernel
def first_from(members: IndexSet, index: int) -> int:
    """The least member that is at least `index`, or `NONE`."""
    word = index >> 6
    later = members.words[word] >> (index & 63)
    if later:
        return index + trailing_zeros(later)
    word += 1
    while word >> 6 < len(members.summary):
        later = members.summary[word >> 6] >> (word & 63)
        if later:
            word += trailing_zeros(later)
            return 64 * word + trailing_zeros(members.words[word])
        word = (word | 63) + 1
    return NONE


@inner_kernel
def pop_first(members: IndexSet) -> int:
    index = first_from(members, 0)
    include(members, index, False)
    return index


@inner_kernel
def clear(members: IndexSet) -> None:
    while members.count:
        pop_first(members)
