"""Discrete distributions of choices and of damage, which a simulation draws from and a chain enumerates."""

import itertools
import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import NamedTuple

import numpy as np

from aftershock.sim.core.bitsets import from_members
from aftershock.sim.core.checks import check_finite
from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.jit import Floats, Ints, inner_kernel, kernel
from aftershock.sim.core.random_streams import Uniforms, uniform, uniform_at
from aftershock.sim.hazards.catalogue import union_of


class DiscreteDistribution(ABC):
    """A distribution over whole numbers."""

    size: int
    """How many entries `outcomes` gives."""

    @abstractmethod
    def draw(self, random: Random) -> int: ...

    @abstractmethod
    def outcomes(self) -> Iterator[tuple[int, float]]:
        """Each possible outcome with its probability. One that comes twice has the sum."""


class Weights(DiscreteDistribution):
    """An index, drawn in proportion to its weight."""

    def __init__(self, weights: Iterable[float]) -> None:
        self._weights = tuple(check_finite("a weight in choose", weight, 0) for weight in weights)
        self.size = len(self._weights)
        self.running = list(itertools.accumulate(self._weights))
        if not any(self._weights):
            raise ModelError("choose needs a weight above 0")

    def draw(self, random: Random) -> int:
        return bisect_right(self.running, random.random() * self.running[-1])

    def outcomes(self) -> Iterator[tuple[int, float]]:
        return iter(self._shares)

    @cached_property
    def _shares(self) -> list[tuple[int, float]]:
        total = math.fsum(self._weights)
        return [(index, weight / total) for index, weight in enumerate(self._weights) if weight]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Weights) and self._weights == other._weights

    def __hash__(self) -> int:
        return hash(self._weights)


class Exposure(NamedTuple):
    """Components that fail for certain, and others, as single bits, that each fail with some chance."""

    certain: int
    chances: tuple[tuple[int, float], ...] = ()


class OutlineChances(NamedTuple):
    """One way in which a strike may fall: its weight, and the chance that each of some components fails."""

    weight: float
    components: Ints
    chances: Floats

    def first_failures(self) -> Floats:
        """For each component, the chance that it is the first of them to fail."""
        none_before: Floats = np.cumprod(np.append(1.0, 1 - self.chances[:-1]))
        return self.chances * none_before[: len(self.chances)]

    def some_fails(self) -> float:
        return 1.0 if (self.chances == 1).any() else min(math.fsum(self.first_failures()), 1.0)


class Damage(DiscreteDistribution):
    """A failure set: one outline is drawn by weight, and then its components fail independently.

    If it is `surely`, that is given that something fails, and the weights must allow for that.
    """

    def __init__(self, outlines: Iterable[OutlineChances], *, surely: bool = False) -> None:
        self.outlines = [OutlineChances(weight, some[p > 0], p[p > 0]) for weight, some, p in outlines]
        self.which = Weights(outline.weight for outline in self.outlines)
        self.firsts = [
            np.cumsum(outline.first_failures()) if surely and (outline.chances < 1).all() else np.empty(0)
            for outline in self.outlines
        ]
        """For each outline in which the first failure must be drawn, the running sums of its chances."""
        self.size = sum(
            2 ** int((outline.chances < 1).sum()) - bool(len(first))
            for outline, first in zip(self.outlines, self.firsts, strict=True)
        )

    @cached_property
    def exposed(self) -> int:
        return union_of(from_members(outline.components) for outline in self.outlines)

    def draw(self, random: Random) -> int:
        number = self.which.draw(random) if len(self.outlines) > 1 else 0
        (_, components, chances), firsts = self.outlines[number], self.firsts[number]
        first = int(firsts.searchsorted(random.random() * firsts[-1], "right")) if len(firsts) else -1
        return from_members(_failures(components, chances, first, strike_key(random)))

    def outcomes(self) -> Iterator[tuple[int, float]]:
        for (certain, chances), share in self.exposures():
            sets = [(certain, share)]
            for bit, chance in chances:
                cases = (0, 1 - chance), (bit, chance)
                sets = [(hit | added, p * factor) for hit, p in sets for added, factor in cases]
            yield from sets

    def exposures(self) -> Iterator[tuple[Exposure, float]]:
        """Each with its probability. Given that something fails, they are split by the first to do so."""
        for number, share in self.which.outcomes():
            _, components, chances = outline = self.outlines[number]
            pairs = zip(components[chances < 1].tolist(), chances[chances < 1].tolist(), strict=True)
            uncertain = tuple((1 << component, chance) for component, chance in pairs)
            if not len(self.firsts[number]):
                yield Exposure(from_members(components[chances == 1]), uncertain), share
                continue
            for place, first in enumerate((outline.first_failures() / outline.some_fails()).tolist()):
                yield Exposure(uncertain[place][0], uncertain[place + 1 :]), share * first

    def given_some(self) -> tuple[float, "Damage"]:
        """The chance that anything fails, and the damage given that something does."""
        chances = [
            1.0 if len(first) else one.some_fails()
            for one, first in zip(self.outlines, self.firsts, strict=True)
        ]
        if min(chances) == 1:
            return 1.0, self
        cases = [self.outlines[n]._replace(weight=share * chances[n]) for n, share in self.which.outcomes()]
        harmful = [outline for outline in cases if outline.weight]
        chance = min(math.fsum(outline.weight for outline in harmful), 1.0)
        return chance, Damage(harmful, surely=True) if harmful else self

    def scaled(self, factor: float) -> "Damage":
        return Damage(outline._replace(chances=outline.chances * factor) for outline in self.outlines)


@inner_kernel
def strike_key(random: Uniforms) -> int:
    """The stream of one strike. A component has its own number in it, whatever else is exposed."""
    return int(uniform(random) * 2.0**53)


@kernel
def _failures(components: Ints, chances: Floats, first: int, key: int) -> Ints:
    """Those that fail, given that the one at the place `first` is the first, unless that is -1."""
    failed, count = np.empty_like(components), 0
    for place in range(max(first, 0), len(components)):
        failed[count] = components[place]
        count += place == first or uniform_at(key, components[place]) < chances[place]
    return failed[:count]


@dataclass(frozen=True)
class TimeDependent:
    """A distribution that depends on the seconds since its disaster began. It is for simulation only."""

    at: Callable[[float], DiscreteDistribution]


@dataclass(frozen=True)
class MonthDependent:
    """A distribution that depends on the month, for simulation only."""

    by_month: tuple[DiscreteDistribution, ...]
