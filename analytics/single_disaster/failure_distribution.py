"""The distribution over the failure sets of one disaster, with their metric and the events behind them."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from aftershock.analytics.core.confidence import Tally
from aftershock.analytics.core.long_run_warning import warn_if_slow
from aftershock.analytics.core.results import CONFIDENCE, Interval, Rows
from aftershock.analytics.single_disaster.component_losses import component_losses
from aftershock.analytics.single_disaster.event_outcomes import EventOutcomes
from aftershock.sim.core.bitsets import members, pack
from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.jit import Floats
from aftershock.sim.core.memory import require_memory
from aftershock.sim.core.units import YEAR
from aftershock.sim.hazards.catalogue import union_of
from aftershock.sim.metrics.base import BoundMetric
from aftershock.sim.networks.display_names import component_names
from aftershock.sim.parallel.batches import Workers, map_catalogue

BYTES_A_DRAW = 24
"""What the interval of a mean takes."""
_BYTES_A_LISTED_MEMBER = 16
_ROUNDING = 1e-12
_SETS_TO_A_BATCH = 500


class FailureDistribution:
    """`sets`, and their `values` and `chances`, are listed worst first and then likeliest first."""

    def __init__(
        self, gauge: BoundMetric, causes: Sequence[EventOutcomes], *, rated: bool, workers: Workers = 1
    ) -> None:
        self.gauge, self.network, self.causes, self.rated = gauge, gauge.network, causes, rated
        by_cause = [cause.outcomes.rates_by_set() for cause in causes]
        totals: Counter[int] = Counter()
        for merged in by_cause:
            totals.update(merged)
        if not totals:
            raise ModelError("the hazards hit nothing")
        sets = sorted(totals)
        rates, values = np.array([totals[hit] for hit in sets]), _metric_values(gauge, sets, workers)
        order = np.lexsort((-rates, -gauge.sign * values))
        self.sets, self.values = [sets[number] for number in order], values[order]
        self.rate = math.fsum(rates)
        self.chances: Floats = rates[order] / self.rate
        self.rate_with_misses = max(math.fsum(cause.rate for cause in causes), self.rate)
        self.chance_of_damage = self.rate / self.rate_with_misses
        self.sampled = sum(bool(cause.outcomes.draws) for cause in causes)
        self._numbers = {hit: number for number, hit in enumerate(self.sets)}
        self._losses = gauge.sign * (self.values - gauge.intact)
        self._mean_loss = float(self.chances @ self._losses)
        self._by_cause = [
            (np.array([self._numbers[hit] for hit in own], np.int64), np.array([*own.values()]) / self.rate)
            for own in by_cause
        ]
        """The sets that each cause brings about, and the chance that it does."""
        self.names = component_names(self.network)

    def mean(self, values: Floats, low: float, high: float, *, with_misses: bool = False) -> Interval | float:
        """The mean of a value for each set, which lies from `low` to `high`.

        With `with_misses` the harmless events count too, each with the value 0.
        """
        scale = self.chance_of_damage if with_misses else 1.0
        mean = float(np.clip(self.chances @ values, values.min(), values.max())) * scale
        if not self.sampled:
            return mean
        below = above = 0.0
        for cause, (numbers, chances) in zip(self.causes, self._by_cause, strict=True):
            if not (draws := cause.outcomes.draws):
                continue
            each = cause.outcomes.rates.sum() / draws / self.rate
            counts = np.round(chances / each).astype(np.int64)
            misses = np.zeros(draws - counts.sum() if with_misses else 0)
            if len(sample := np.append(values[numbers].repeat(counts), misses)):
                # By Bonferroni, so that the intervals of all the samples hold together.
                interval = Tally.of(sample).interval(1 - (1 - CONFIDENCE) / self.sampled, low, high)
                below += scale * each * len(sample) * (interval.value - interval.low)
                above += scale * each * len(sample) * (interval.high - interval.value)
        return Interval(mean, mean - below, mean + above).within(low, high)

    def return_level(self, period: float) -> float:
        """The worst value that is reached, or passed, at least once a `period` on average."""
        often = self.chances.cumsum() * self.rate * period >= 1 - _ROUNDING
        return float(self.values[often.argmax()]) if often.any() else self.gauge.intact

    def shares_of_loss(self) -> list[float | None]:
        """For each cause."""
        return [self._share(chances @ self._losses[numbers]) for numbers, chances in self._by_cause]

    def distribution(self) -> Rows:
        firsts = np.flatnonzero(np.diff(self.values, prepend=np.nan) != 0)
        chances = np.add.reduceat(self.chances, firsts)
        columns = np.column_stack([self.values[firsts], chances, chances.cumsum()])
        return [
            {"metric": value, "probability": chance, "or_worse": min(so_far, 1.0)}
            | {"return_period_years": 1 / (so_far * self.rate * YEAR) if self.rated else None}
            for value, chance, so_far in columns.tolist()
        ]

    def tables(self, top: int) -> dict[str, Sequence[dict[str, Any]]]:
        """Those of the JSON, with the `top` events."""
        return {
            "distribution": self.distribution(),
            "states": self.states(),
            "worst_events": self.events(None, top),
            "components": self.components(),
        }

    def states(self) -> Sequence[dict[str, Any]]:
        return _StateRows(self)

    def events(self, state: int | None, top: int | None) -> Rows:
        """Those with this failure set, or else all. An event with several outcomes has a row for each."""
        found = []
        for source, cause in enumerate(self.causes):
            outcomes = cause.outcomes
            wanted = (self._numbers.get(hit, -1) if state in (None, hit) else -1 for hit in outcomes.sets)
            numbers = np.fromiter(wanted, np.int64)[outcomes.states]
            rows = np.flatnonzero((numbers >= 0) & (outcomes.rates > 0))
            badness, rates = self.gauge.sign * self.values[numbers[rows]], outcomes.rates[rows]
            best = np.lexsort((-rates, -badness))[:top]
            found += [(-badness[n], -rates[n], source, rows[n], numbers[rows[n]]) for n in best]
        found, events = sorted(found)[:top], []
        self.require_room_for(number for *_, number in found)
        for _, rate, source, outcome, number in found:
            cause = self.causes[source]
            event = {"event": cause.name(cause.outcomes.event_of(outcome)), "source": cause.source}
            events.append(event | self.row(number, -float(rate) / self.rate))
        return events

    def components(self) -> Rows:
        return [dict(row) for row in self._components]

    @cached_property
    def _components(self) -> Rows:
        chances, shared, avoidable = component_losses(self.gauge, self.sets, self.chances, self.values)
        exposed = union_of(self.sets)
        ids = dict(zip(members(exposed), self.network.ids(exposed), strict=True))
        return [
            {"component": ids[number], "name": self.names[number]}
            | self._how_often(min(float(chances[number]), 1.0))
            | {"share": self._share(shared[number]), "avoidable": self._share(avoidable[number])}
            for number in sorted(ids, key=lambda number: -shared[number])
        ]

    def _share(self, loss: float | Floats) -> float | None:
        """Of the expected loss, if there is any."""
        return float(loss) / self._mean_loss + 0.0 if self._mean_loss else None

    def require_room_for(self, numbers: Iterable[int]) -> None:
        """For the rows of these sets, each of which lists all that has failed."""
        counts = [self.sets[number].bit_count() for number in numbers]
        require_memory(f"a table of {len(counts):,} failure sets", _BYTES_A_LISTED_MEMBER * sum(counts))

    def row(self, number: int, chance: float) -> dict[str, Any]:
        failed = self.sets[number]
        return {
            "metric": float(self.values[number]),
            **self._how_often(chance),
            "failed": list(self.network.ids(failed)),
            "failed_names": [self.names[component] for component in members(failed)],
        }

    def _how_often(self, chance: float) -> dict[str, float | None]:
        return {"probability": chance, "rate_per_year": chance * self.rate * YEAR if self.rated else None}


class _StateRows(Sequence[dict[str, Any]]):
    """The rows of the failure sets, made when asked for. On a large network all of them take gigabytes."""

    def __init__(self, failures: FailureDistribution) -> None:
        self._failures = failures

    def __len__(self) -> int:
        return len(self._failures.sets)

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice):
            return self._failures.row(index, float(self._failures.chances[index]))
        self._failures.require_room_for(numbers := range(len(self))[index])
        return [self[number] for number in numbers]


def _values_of(gauge: BoundMetric, sets: list[int]) -> Floats:
    return gauge.of_sets(pack(sets, gauge.network.size))


def _metric_values(gauge: BoundMetric, sets: list[int], workers: Workers) -> Floats:
    pieces = [sets[first : first + _SETS_TO_A_BATCH] for first in range(0, len(sets), _SETS_TO_A_BATCH)]
    # A compiled metric is done here before local processes would have started.
    local_map = map if gauge.is_compiled else None
    values = map_catalogue(partial(_values_of, gauge), pieces, workers, local_map)
    return np.concatenate([*warn_if_slow(values, "a quicker metric makes it shorter", len(pieces))])
