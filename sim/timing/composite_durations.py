"""Scaled, summed and residual durations. Each is phase-type if its parts are."""

import math
from collections.abc import Callable
from functools import cached_property
from random import Random
from typing import Any

import numpy as np

from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.jit import Floats
from aftershock.sim.core.units import to_ticks
from aftershock.sim.timing.durations import Distribution, Duration, Family, Fixed, Phases
from aftershock.sim.timing.variates import RESIDUAL, UNIFORM, Term


def fixed_seconds(seconds: float) -> Duration:
    """As `Fixed`, without the checks and the text, which would take longer than the rest of a trip."""
    length = Fixed.__new__(Fixed)
    Duration.__init__(length, "", seconds, 0.0)
    length.least = length.most = seconds
    length.ticks = to_ticks(seconds)
    return length


def scale_duration(length: Duration, factor: float) -> Duration:
    if isinstance(length, Fixed) or not factor:
        return fixed_seconds(length.mean * factor if factor else 0.0)
    return Scaled(length, factor)


def add_durations(first: Duration, second: Duration) -> Duration:
    if isinstance(first, Fixed) and isinstance(second, Fixed):
        return fixed_seconds(first.mean + second.mean)
    return Summed(first, second) if first.mean and second.mean else first if first.mean else second


def survival(length: Duration, seconds: float) -> float:
    """The chance that `length` is at least this long."""
    if isinstance(length, Fixed):
        return float(length.mean >= seconds * (1 - 1e-13))
    if length.phases:
        from scipy.linalg import expm

        start, generator = _matrices(length.phases)
        return float(np.clip(start @ expm(generator * seconds).sum(axis=1), 0, 1))
    frozen, unit = _as_scipy(length)
    atom = frozen.pmf(seconds / unit) if hasattr(frozen.dist, "pmf") else 0.0
    return float(frozen.sf(seconds / unit) + atom)


class Residual(Duration):
    """The time from a random moment to the next event of a renewal process with this gap."""

    def __init__(self, gap: Duration) -> None:
        mean = (gap.variance + gap.mean**2) / (2 * gap.mean)
        super().__init__(f"the rest of {gap}", mean, math.inf, gap)
        self.gap = gap
        if gap.phases:
            start, generator = _matrices(gap.phases)
            stays = np.linalg.solve(-generator.T, start).clip(0)
            shares = (stays / stays.sum()).tolist()
            self.phases = Phases(tuple(pair for pair in enumerate(shares) if pair[1]), gap.phases.moves)

    def terms(self) -> tuple[Term, ...] | None:
        if isinstance(self.gap, Family):
            return tuple(term._replace(family=term.family + RESIDUAL) for term in self.gap.terms())
        return (Term(UNIFORM, (0.0, self.gap.mean)),) if isinstance(self.gap, Fixed) else super().terms()

    def sample(self, random: Random) -> float:
        if isinstance(self.gap, Distribution):
            return float(self._inverse.ppf(random.random())) * self.gap.unit
        return super().sample(random)

    @cached_property
    def _inverse(self) -> Any:
        from types import SimpleNamespace

        from scipy.stats.sampling import NumericalInversePolynomial

        frozen, _ = _as_scipy(self.gap)
        if hasattr(frozen.dist, "pmf"):
            raise ModelError(
                f"a renewal process can start part-way only if its gap is continuous: {self.gap}"
            )
        return NumericalInversePolynomial(
            SimpleNamespace(pdf=frozen.sf), center=frozen.median() / 2, domain=(0, frozen.support()[1])
        )


class Scaled(Duration):
    def __init__(self, length: Duration, factor: float) -> None:
        text = f"{factor:.4g} × {length}"
        super().__init__(text, length.mean * factor, length.variance * factor**2, length, factor)
        self.length, self.factor = length, factor
        self.least, self.most = length.least * factor, length.most * factor
        if phases := length.phases:
            moves = tuple(tuple((to, rate / factor) for to, rate in row) for row in phases.moves)
            self.phases = Phases(phases.start, moves)

    def terms(self) -> tuple[Term, ...] | None:
        terms = self.length.terms()
        return terms and tuple(term._replace(factor=term.factor * self.factor) for term in terms)

    def sample(self, random: Random) -> float:
        return self.length.sample(random) * self.factor


class Summed(Duration):
    def __init__(self, first: Duration, second: Duration) -> None:
        moments = first.mean + second.mean, first.variance + second.variance
        super().__init__(f"{first} + {second}", *moments, first, second)
        self.parts = first, second
        self.least, self.most = first.least + second.least, first.most + second.most
        if first.phases and second.phases:
            shift = len(first.phases.moves)
            onward = [(shift + phase, share) for phase, share in second.phases.start]
            targets = {None: onward} | {phase: [(phase, 1.0)] for phase in range(shift)}
            before = tuple(
                tuple((phase, rate * share) for to, rate in row for phase, share in targets[to])
                for row in first.phases.moves
            )
            after = tuple(
                tuple((None if to is None else shift + to, rate) for to, rate in row)
                for row in second.phases.moves
            )
            self.phases = Phases(first.phases.start, before + after)

    def terms(self) -> tuple[Term, ...] | None:
        first, second = (part.terms() for part in self.parts)
        return first and second and first + second

    def sample(self, random: Random) -> float:
        return self.parts[0].sample(random) + self.parts[1].sample(random)


def _matrices(phases: Phases) -> tuple[Floats, Floats]:
    count = len(phases.moves)
    start, generator = np.zeros(count), np.zeros((count, count))
    for phase, share in phases.start:
        start[phase] += share
    for phase, row in enumerate(phases.moves):
        for to, rate in row:
            generator[phase, phase] -= rate
            if to is not None:
                generator[phase, to] += rate
    return start, generator


def _as_scipy(length: Duration) -> tuple[Any, float]:
    """The frozen distribution, and the seconds in its unit."""
    from scipy import stats

    if isinstance(length, Distribution):
        return length.frozen, length.unit
    if not isinstance(length, Family):
        raise ModelError(f"the distribution of {length} is not known in closed form")
    families: dict[str, Callable[..., Any]] = {
        "uniform": lambda low, high: stats.uniform(low, high - low),
        "gammavariate": lambda shape, scale: stats.gamma(shape, scale=scale),
        "lognormvariate": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
        "weibullvariate": lambda scale, k: stats.weibull_min(k, scale=scale),
    }
    return families[length.draw](*length.arguments), 1.0
