"""Counter-based random number streams, each of which depends only on the seed and its own name.

A stream is a key. Its n-th number is the n-th of SplitMix64 (Steele, Lea and Flood, 2014) from that key, and
can serve as the key of a further stream. Python and the kernels get the same numbers.
"""

from functools import lru_cache
from hashlib import blake2b
from random import Random
from typing import Any

import numpy as np
from numba.extending import overload

from aftershock.sim.core.jit import WITHOUT_ALLOCATION, inner_kernel
from aftershock.sim.core.structs import Struct

VERSION = 2
"""Raise it whenever a seed comes to give other draws, so that checkpoints do not take that for a fault."""
_STEP, _FIRST, _SECOND = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_WORD = 2**64 - 1


def subkey(key: int, number: int) -> int:
    """The upper 63 bits of the word with that number, counted from 0."""
    mixed = (int(key) + (int(number) + 1) * _STEP) & _WORD
    mixed = (mixed ^ mixed >> 30) * _FIRST & _WORD
    mixed = (mixed ^ mixed >> 27) * _SECOND & _WORD
    return (mixed ^ mixed >> 31) >> 1


@overload(subkey, jit_options=WITHOUT_ALLOCATION, strict=False)  # type: ignore[untyped-decorator]
def _subkey(*_: object) -> object:
    def with_words_that_wrap(key: int, number: int) -> np.int64:
        mixed = np.uint64(key) + (np.uint64(number) + np.uint64(1)) * np.uint64(_STEP)
        mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(_FIRST)
        mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(_SECOND)
        return np.int64((mixed ^ mixed >> np.uint64(31)) >> np.uint64(1))

    return with_words_that_wrap


@inner_kernel
def uniform_at(key: int, number: int) -> float:
    """The number-th uniform draw of a stream, from 0 up to 1."""
    return (subkey(key, number) >> 10) * 2.0**-53


def key_of(name: str) -> int:
    return int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), "little") >> 1


@lru_cache(maxsize=1_000)
def agent_key(seed: int, agent: str, purpose: str = "") -> int:
    """The key from which those of an agent's runs follow, by `subkey`."""
    return key_of(f"{seed}/{agent}/{purpose}")


class Stream(Random):
    """A stream by its name or its key. Seeding a Mersenne Twister would take an eighth of a short episode."""

    def __init__(self, name: str | int) -> None:
        self._key = key_of(name) if isinstance(name, str) else name
        self._count = 0
        self.gauss_next = None

    def random(self) -> float:
        self._count += 1
        return uniform_at(self._key, self._count - 1)

    def getrandbits(self, count: int, /) -> int:
        bits = 0
        for _ in range(0, count, 32):
            bits = bits << 32 | int(self.random() * 2**32)
        return bits >> -count % 32

    def seed(self, *_: Any, **__: Any) -> None:
        raise TypeError("a stream follows from the seed of its model, and cannot be seeded again")


WaitName = tuple[str, str, int]
"""An agent, a purpose such as "work", and a subject such as a component."""


class Streams(dict[str, Random]):
    """The streams of one run. An agent's choices come from the one under its name."""

    def __init__(self, seed: int, run: int, cursor: "StreamCursor | None" = None) -> None:
        self._seed, self._run = seed, run
        self.cursor = cursor or StreamCursor()
        """For kernels to draw with. Runs in one thread may share one."""
        self._waits: dict[WaitName, int] = {}

    def __missing__(self, agent: str) -> Random:
        stream = self[agent] = Stream(subkey(agent_key(self._seed, agent), self._run))
        return stream

    def next_wait(self, name: WaitName) -> tuple[int, int, int, int]:
        """The arguments of `wait_key`."""
        number = self._waits[name] = self._waits.get(name, -1) + 1
        return agent_key(self._seed, name[0], name[1]), self._run & _WORD >> 1, name[2], number


@inner_kernel
def wait_key(key: int, run: int, subject: int, number: int) -> int:
    """Each wait has a stream to itself, so the n-th of a name is as long whatever else has happened."""
    return subkey(subkey(subkey(key, run), subject), number)


class StreamCursor(Struct):
    """A place in a stream, which is what a kernel has for a `Stream`."""

    key: int = 0
    count: int = 0

    def random(self) -> float:
        return _advance(self)


Uniforms = Random | StreamCursor


def uniform(random: Uniforms) -> float:
    """The next draw, in a function that serves both Python and the kernels."""
    return random.random()


@inner_kernel
def _advance(cursor: StreamCursor) -> float:
    cursor.count += 1
    return uniform_at(cursor.key, cursor.count - 1)


@overload(uniform, jit_options=WITHOUT_ALLOCATION, strict=False)  # type: ignore[untyped-decorator]
def _uniform(*_: object) -> object:
    return lambda cursor: _advance(cursor)


def batch_stream(seed: int, first_run: int) -> np.random.Generator:
    """One stream for a whole batch of runs that advance together."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(first_run,)))
