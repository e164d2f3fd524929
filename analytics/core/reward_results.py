"""The results that agents add, from the totals of their rewards in a simulation or a chain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aftershock.analytics.core.results import Figures, Interval
from aftershock.processes.language.rewards import RewardSpec
from aftershock.processes.model import Model
from aftershock.sim.core.jit import Floats
from aftershock.sim.core.units import UNITS


@dataclass(frozen=True)
class RewardResults:
    """A model's `Rewards` without their functions, so that a result which holds this stays a plain value."""

    by_name: Mapping[str, RewardSpec]
    ratios: Mapping[str, tuple[tuple[str, ...], tuple[str, ...]]]
    constants: Figures
    unit: float

    @staticmethod
    def of(model: Model) -> "RewardResults":
        meters = model.meters
        return RewardResults(meters.by_name, meters.shares, dict(meters.constants), UNITS[model.unit])

    def ranges(self) -> dict[str, tuple[float, float]]:
        return {name: (reading.low, reading.high) for name, reading in self.by_name.items()}

    def of_episodes(self, sums: Floats) -> dict[str, Floats]:
        """`sums` has a row for each run."""
        terms = [(one.start, self._scale(one), one.low, one.high) for one in self.by_name.values()]
        start, scale, low, high = np.array(terms, float).reshape(-1, 4).T
        return dict(zip(self.by_name, (start + sums / scale).clip(low, high).T, strict=True))

    def per_year(self, sums: Floats) -> dict[str, Floats]:
        return {
            reading.yearly: reading.standing + column / self._scale(reading)
            for reading, column in zip(self.by_name.values(), sums.T, strict=True)
            if reading.yearly
        }

    def of_totals(self, totals: Sequence[Interval]) -> dict[str, Interval]:
        return {
            name: total.times(1 / self._scale(reading)).plus(reading.start).within(reading.low, reading.high)
            for (name, reading), total in zip(self.by_name.items(), totals, strict=True)
        }

    def shares(self, means: Mapping[str, Interval]) -> Figures:
        """Each ratio of means, with the ends that the ends of its means allow.

        A ratio is left out if `means` lacks a part of it, as those of an older checkpoint may.
        """

        def share(name: str, own_end: str, other_end: str, if_nothing: float) -> float:
            own, other = (
                sum(getattr(means[reading], end) for reading in part)
                for part, end in zip(self.ratios[name], (own_end, other_end), strict=True)
            )
            return float(own / (own + other)) if own + other else if_nothing

        return {
            name: Interval(
                share(name, "value", "value", 0), share(name, "low", "high", 0), share(name, "high", "low", 1)
            )
            for name, (own, other) in self.ratios.items()
            if means.keys() >= {*own, *other}
        }

    def _scale(self, reading: RewardSpec) -> float:
        return self.unit if reading.timed else 1.0
