"""Bit sets of components: Python integers one at a time, and rows of 64-bit words in bulk."""

from collections.abc import Iterable, Iterator
from functools import reduce
from operator import or_

import numpy as np
from numba.cpython.unsafe import numbers
from numba.extending import overload

from aftershock.sim.core.jit import WITHOUT_ALLOCATION, Flags, Ints, kernel

_SHORT = 2048
"""Up to this many bits, arithmetic on a set is quick. Beyond them, each operation copies a long integer."""
_LARGEST_SHORT_SET = (1 << _SHORT) - 1
_FEW = 8
"""For this many members, such copies still cost less than a conversion to or from an array."""


def bit_set(indices: Iterable[int]) -> int:
    bits = 0
    high: list[int] = []
    for index in indices:
        if index < _SHORT:
            bits |= 1 << int(index)
        else:
            high.append(index)
    return bits | _long_set(high) if high else bits


def _long_set(indices: list[int]) -> int:
    if len(indices) > _FEW:
        return from_members(np.array(indices, dtype=np.int64))
    return reduce(or_, (1 << int(index) for index in indices))


def first_member(bits: int) -> int:
    return (bits & -bits).bit_length() - 1


def members(bits: int) -> Iterator[int]:
    if bits > _LARGEST_SHORT_SET:
        yield from member_array(bits).tolist()
        return
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def member_array(bits: int) -> Ints:
    """The members in order, in a time that does not grow with their number times the size of the set."""
    raw = np.frombuffer(bits.to_bytes(8 * words_for(bits.bit_length()), "little"), dtype=np.int64)
    _list_members(raw, found := np.empty(bits.bit_count(), dtype=np.int64))
    return found


def members_by_row(rows: Ints) -> tuple[Ints, Ints]:
    """How many members each row has, and all the members, row after row."""
    counts = np.bitwise_count(rows.view(np.uint64)).sum(axis=1, dtype=np.int64)
    # Read-only, as in `member_array`, so that the kernel is compiled once.
    words = np.frombuffer(rows.tobytes(), dtype=np.int64)
    _list_members(words, found := np.empty(counts.sum(), dtype=np.int64))
    return counts, found - (64 * rows.shape[1] * np.arange(len(rows))).repeat(counts)


def from_members(indices: Ints) -> int:
    """The reverse of `member_array`."""
    return int.from_bytes(_row_of(indices).tobytes(), "little")


def from_flags(flags: Flags) -> int:
    """The set of the places that are true."""
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


@kernel
def _list_members(row: Ints, found: Ints) -> None:
    """An array that a kernel returned would take longer to hand over than to fill."""
    count = 0
    for place, word in enumerate(row):
        while word:
            found[count] = 64 * place + trailing_zeros(word)
            word, count = word ^ np.int64(1) << trailing_zeros(word), count + 1


@kernel
def _row_of(indices: Ints) -> Ints:
    row = np.zeros(indices.max() // 64 + 1 if len(indices) else 0, dtype=np.int64)
    for index in indices:
        row[index >> 6] |= 1 << (index & 63)
    return row


def trailing_zeros(word: int) -> int:
    """The first member of one word, which in a kernel is one instruction."""
    return first_member(int(word))


@overload(trailing_zeros, jit_options=WITHOUT_ALLOCATION, strict=False)  # type: ignore[untyped-decorator]
def _trailing_zeros(*_: object) -> object:
    return lambda word: numbers.trailing_zeros(word)


def words_for(components: int) -> int:
    return (components + 63) // 64


def pack(sets: Iterable[int], components: int) -> Ints:
    """One row of words for each set."""
    words = words_for(components)
    return from_bytes([bits.to_bytes(8 * words, "little") for bits in sets], words)


def unpack(rows: Ints) -> list[int]:
    return [int.from_bytes(row, "little") for row in as_bytes(rows)]


def as_bytes(rows: Ints) -> list[bytes]:
    each: list[bytes] = np.frombuffer(rows.tobytes(), dtype=f"V{8 * rows.shape[1]}").tolist()
    return each


def from_bytes(rows: Iterable[bytes], words: int) -> Ints:
    return np.frombuffer(bytearray().join(rows), dtype=np.int64).reshape(-1, words)


def pack_flags(flags: Flags) -> Ints:
    """One row of words for each row with a flag for every component."""
    raw = np.zeros((len(flags), 8 * words_for(flags.shape[1])), dtype=np.uint8)
    raw[:, : (flags.shape[1] + 7) // 8] = np.packbits(flags, axis=1, bitorder="little")
    return raw.view(np.int64)


@kernel
def unique_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows in order of appearance, and each row's number among them, by a hash table."""
    size = 2
    while size < 2 * len(rows):
        size *= 2
    slots = np.full(size, -1, dtype=np.int32)
    firsts, numbers = np.empty(len(rows), dtype=np.int64), np.empty(len(rows), dtype=np.int64)
    count = 0
    for row in range(len(rows)):
        slot = _hash_row(rows, row) & (size - 1)
        while slots[slot] >= 0 and not _rows_equal(rows, row, firsts[slots[slot]]):
            slot = (slot + 1) & (size - 1)
        if slots[slot] < 0:
            slots[slot], firsts[count] = count, row
            count += 1
        numbers[row] = slots[slot]
    return rows[firsts[:count]], numbers


@kernel
def _hash_row(rows: Ints, row: int) -> int:
    mixed, half = np.uint64(0), np.uint64(32)
    for word in range(rows.shape[1]):
        mixed ^= np.uint64(rows[row, word])
        mixed = (mixed ^ mixed >> half) * np.uint64(0x9E3779B97F4A7C15)
    return int(np.int64(mixed >> half))


@kernel
def _rows_equal(rows: Ints, first: int, second: int) -> bool:
    word = 0
    while word < rows.shape[1] and rows[first, word] == rows[second, word]:
        word += 1
    return bool(word == rows.shape[1])


@kernel
def has(row: Ints, index: int) -> bool:
    return bool((row[index >> 6] >> (index & 63)) & 1)


@kernel
def add(row: Ints, index: int) -> None:
    row[index >> 6] |= 1 << (index & 63)


@kernel
def discard(row: Ints, index: int) -> None:
    row[index >> 6] &= ~(1 << (index & 63))


def sizes(rows: Ints) -> Ints:
    """How many members each row has."""
    counts = np.zeros(len(rows), dtype=np.int64)
    for word in rows.T:  # Summing along the short axis would take five times as long.
        counts += np.bitwise_count(word.view(np.uint64))
    return counts
