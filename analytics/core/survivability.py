"""The survivability measures of Gajić et al., read off bounds on M(t) from a chain or from a sample.

The curve is held as a loss against m0, for which higher is worse.
"""

import math
from dataclasses import dataclass

import numpy as np

from aftershock.analytics.core.results import Curve, Figures, Interval
from aftershock.processes.measure import WORST_MEAN, WORST_TIME, Measure
from aftershock.sim.core.jit import Flags, Floats

CELLS_AN_OCTAVE = 32
GRID = np.append(0.0, np.exp2(np.arange(-30 * CELLS_AN_OCTAVE, 70 * CELLS_AN_OCTAVE) / CELLS_AN_OCTAVE))
"""Times in seconds, 2.2% apart, from a nanosecond to past any episode. It needs no pilot run to choose it."""
CURVE_TIMES = np.concatenate([[0.0], GRID[1::4]])
"""The part of the grid on which every method reports its curve, so that they can be compared."""


@dataclass(frozen=True)
class Envelope:
    """The mean loss at some times, and bounds on it in the cell from each time to its `cell_end`."""

    times: Floats
    value: Floats
    low: Floats
    high: Floats
    cell_low: Floats
    cell_high: Floats
    cell_end: Floats
    reached: Floats | None = None
    """The best guess of when each value was reached, if that is not its time."""

    def figures(
        self, measure: Measure, sign: float, intact: float, metric_range: tuple[float, float], unit: float
    ) -> Figures:
        """mu, tu, tr and tR."""
        peak, candidates = int(self.value.argmax()), np.flatnonzero(self._may_hold_peak())
        when = Interval(self._guess(peak), self.times[candidates[0]], self.cell_end[candidates[-1]])
        return {
            WORST_MEAN.name: self.worst().times(sign).plus(intact).within(*metric_range),
            WORST_TIME.name: when.times(1 / unit),
            **{name: self._back_within(*band).times(1 / unit) for name, band in measure.recoveries.items()},
        }

    def worst(self, before: float = math.inf) -> Interval:
        """The greatest mean loss, or the greatest before so many seconds."""
        cells = self.times < before
        return Interval(self.value[cells].max(), self.low[cells].max(), self.cell_high[cells].max())

    def undecided(self, measure: Measure) -> Flags:
        """The cells that a finer look could help with."""
        cells = self._may_hold_peak()
        for least, most in measure.recoveries.values():
            surely, perhaps = self._outside(least, most)
            cells |= perhaps & (np.arange(len(cells)) >= _last(surely))
        return cells

    def _may_hold_peak(self) -> Flags:
        return self.cell_high >= float(self.low.max())

    def _outside(self, least: float, most: float) -> tuple[Flags, Flags]:
        return (self.low > most) | (self.high < least), (self.cell_high > most) | (self.cell_low < least)

    def _back_within(self, least: float, most: float) -> Interval:
        """When the loss enters this range for good."""
        surely, perhaps, seemingly = map(
            _last, (*self._outside(least, most), (self.value > most) | (self.value < least))
        )
        low, high = self.times[max(surely, 0)], self.cell_end[perhaps] if perhaps >= 0 else 0.0
        return Interval(self._guess(min(seemingly + 1, len(self.times) - 1)), low, high).within(low, high)

    def _guess(self, place: int) -> float:
        return float((self.times if self.reached is None else self.reached)[place])


def curve_of(
    times: Floats,
    losses: tuple[Floats, Floats, Floats],
    sign: float,
    intact: float,
    metric_range: tuple[float, float],
    unit: float,
) -> Curve:
    value, *ends = (np.clip(intact + sign * loss, *metric_range).tolist() for loss in losses)
    low, high = ends if sign > 0 else reversed(ends)
    return Curve(tuple((times / unit).tolist()), tuple(value), tuple(low), tuple(high))


def _last(flags: Flags) -> int:
    return int(np.flatnonzero(flags).max(initial=-1))
