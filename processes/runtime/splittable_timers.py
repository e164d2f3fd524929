"""Timers for importance splitting: plain values, so that a run can be copied and go on in several ways.

The interpreter draws a wait's length when it begins. Here a random wait has only its age, and each interval
of time is cut into the ways in which it can pass. Both give the waits the same meaning.
"""

import math
from collections.abc import Mapping, Sequence
from random import Random
from typing import NamedTuple

from aftershock.processes.runtime.cumulative_hazard import (
    CumulativeHazard,
    cumulative_hazard_of,
    residual_hazard,
    seasonal_hazard,
)
from aftershock.processes.runtime.transition_cache import NEVER, CachedTransition
from aftershock.processes.semantics.configuration import Timer
from aftershock.sim.core.units import TICKS
from aftershock.sim.timing.calendar import CalendarDuration, Date, UntilArrival
from aftershock.sim.timing.composite_durations import Residual
from aftershock.sim.timing.durations import Duration

_RISK_PER_INTERVAL = 1.5
"""An interval ends before outlasting it becomes unlikely, so a very long wait is reached step by step."""
_UNLIKELY = 1 / 8


class SplittableTimer(NamedTuple):
    """A wait in progress. Its times are in ticks."""

    hazard: CumulativeHazard | None
    start: int
    length: int
    """All of it, or with a `hazard` as much as it was known to last when it was last paused."""
    held: int | None = None
    """While it is paused, the age from which it will go on."""


class TimerOutcome(NamedTuple):
    """One way in which an interval of time can pass."""

    chance: float
    until: int
    ending: tuple[int, ...]
    """The timers that end then."""
    odds: float = 1.0
    """For a random wait that ends, about how likely it was to be so short."""


class _RandomWait(NamedTuple):
    place: int
    hazard: CumulativeHazard
    start: int
    so_far: float
    """Its risk at the start of the interval."""

    def risk_by(self, time: int) -> float:
        return max(self.hazard.value((time - self.start) / TICKS) - self.so_far, 0.0)

    def time_of(self, risk: float) -> int:
        return self.start + math.ceil(min(self.hazard.age_at(self.so_far + risk) * TICKS, NEVER))


def after_move(
    timers: Sequence[SplittableTimer], move: CachedTransition, now: int, opening: Date, random: Random
) -> list[SplittableTimer]:
    after = [
        timers[place] if place >= 0 else _start(length, now, opening, random)
        for place, _, length, _ in move.timers
    ]
    for place, timer in move.pausing:
        after[place] = _pause_or_resume(after[place], timer, now, opening, random)
    return after


def drawn_at_start(timers: Sequence[SplittableTimer], move: CachedTransition) -> list[str]:
    """The random waits that began with `move` and had to be drawn at once."""
    return [
        str(length)
        for clock, (place, ticks, length, _) in zip(timers, move.timers, strict=True)
        if place < 0 and ticks is None and not clock.hazard and not isinstance(length, CalendarDuration)
    ]


def due_times(timers: Sequence[SplittableTimer]) -> list[int]:
    """When each wait ends, or NEVER where that is not known."""
    return [NEVER if hazard or held is not None else start + length for hazard, start, length, held in timers]


def largest_survived_hazard(timers: Sequence[SplittableTimer], now: int) -> float:
    """The greatest risk that a wait has outlived, among those for which that matters."""
    running = (clock for clock in timers if clock.held is None)
    risks = (
        hazard.value((now - start) / TICKS) for hazard, start, _, _ in running if hazard and hazard.has_memory
    )
    return max(risks, default=0.0)


def timer_outcomes(
    timers: Sequence[SplittableTimer], now: int, limit: int, apart: Mapping[int, int], random: Random
) -> list[TimerOutcome]:
    """How the time from `now` to at most `limit` can pass; in no way, if nothing more can happen.

    The last way is that no random wait ends. Each that is unlikely to has a way of its own in which it ends
    first, at a time drawn for it, and each place in `apart` has as many as that says. The others share one.
    Over those draws, the ways with their chances have just the distribution of what happens next.
    """
    due = due_times(timers)
    end = min(due, default=NEVER)
    running = [
        _RandomWait(place, hazard, start, hazard.value(max(now - start, length) / TICKS))
        for place, (hazard, start, length, held) in enumerate(timers)
        if hazard and held is None and end > now
    ]
    if end >= NEVER and not running:
        return []
    end = min(
        end, limit, *(max(wait.time_of(_RISK_PER_INTERVAL / len(running)), now + 1) for wait in running)
    )
    risks = {wait: risk for wait in running if (risk := wait.risk_by(end))}

    def first(chance: float, wait: _RandomWait, risk: float, rivals: Sequence[_RandomWait]) -> TimerOutcome:
        time = min(max(wait.time_of(risk), now), end)
        chance *= math.exp(-sum(rival.risk_by(time) for rival in rivals if rival is not wait))
        return TimerOutcome(chance, time, (wait.place,), wait.so_far + risks[wait])

    likely = max(risks.values(), default=0.0) * _UNLIKELY
    single = [wait for wait, risk in risks.items() if risk < likely or wait.place in apart]
    found = []
    for wait in single:
        parts = apart.get(wait.place, 1)
        for part in range(parts):
            risk = _truncated_quantile(risks[wait], (part + random.random()) / parts)
            found.append(first(-math.expm1(-risks[wait]) / parts, wait, risk, running))
    if shared := {wait: risk for wait, risk in risks.items() if wait not in single}:
        found.append(first(-math.expm1(-sum(shared.values())), *_soonest(shared, random), single))
    ending = tuple([place for place, time in enumerate(due) if time == end])
    return [*found, TimerOutcome(math.exp(-sum(risks.values())), end, ending)]


def _truncated_quantile(risk: float, share: float) -> float:
    """A quantile of the risk at which a wait ends, given that it is less than this."""
    return -math.log1p(share * math.expm1(-risk))


def _soonest(risks: dict[_RandomWait, float], random: Random) -> tuple[_RandomWait, float]:
    """The first of these waits to end, and at what risk, given that one does within its own."""
    waits = list(risks)
    ended: list[tuple[_RandomWait, float]] = []
    for place, wait in enumerate(waits):
        chance = -math.expm1(-risks[wait])
        if not ended:
            chance /= -math.expm1(-sum(risks[later] for later in waits[place:]))
        if random.random() < chance:
            ended.append((wait, _truncated_quantile(risks[wait], random.random())))
    return ended[0] if len(ended) == 1 else min(ended, key=lambda pair: pair[0].time_of(pair[1]))


def _start(length: Duration, now: int, opening: Date, random: Random) -> SplittableTimer:
    if length.ticks is not None:
        return SplittableTimer(None, now, length.ticks)
    if isinstance(length, UntilArrival):
        return SplittableTimer(seasonal_hazard(length, opening.after(now)), now, 0)
    if isinstance(length, CalendarDuration):
        return SplittableTimer(None, now, length.ticks_from(opening.after(now), random))
    hazard = residual_hazard(length, random) if isinstance(length, Residual) else cumulative_hazard_of(length)
    return SplittableTimer(hazard, now, 0 if hazard else length.draw_ticks(random))


def _pause_or_resume(
    clock: SplittableTimer, timer: Timer, now: int, opening: Date, random: Random
) -> SplittableTimer:
    hazard, start, length, held = clock
    if held is not None:
        return SplittableTimer(hazard, now - held, length)
    # A wait with nothing left ends all the same.
    if not timer.paused or not (hazard or start + length > now):
        return clock
    mode = timer.step.verb.interrupted
    if mode == "redraw" and (hazard or now > start):
        return _start(timer.duration, now, opening, random)._replace(held=0)
    return SplittableTimer(hazard, start, max(length, now - start), now - start if mode == "resume" else 0)
