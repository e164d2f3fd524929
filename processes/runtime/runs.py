"""One run in SimPy: it adds a clock and random draws to a machine, and runs users' generators beside it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from random import Random

import simpy
from simpy.core import EmptySchedule

from aftershock.processes.disasters.lifecycle import is_under_way
from aftershock.processes.language.discrete import DiscreteDistribution, MonthDependent, TimeDependent
from aftershock.processes.language.verbs import CLOCK, Action, Condition
from aftershock.processes.model import Model
from aftershock.processes.runtime.live_machine import LiveMachine
from aftershock.processes.runtime.transition_cache import (
    NEVER,
    CachedTransition,
    MeasuredState,
    Move,
    TransitionCache,
)
from aftershock.processes.runtime.world import World
from aftershock.processes.semantics.compiler import Step
from aftershock.processes.semantics.configuration import wait_name_of
from aftershock.sim.core.errors import LimitError
from aftershock.sim.core.memory import HEADROOM, require_memory
from aftershock.sim.core.random_streams import Stream, Streams, WaitName, wait_key
from aftershock.sim.core.units import TICKS, UNITS, format_span, to_ticks
from aftershock.sim.core.wording import count_of, short_list
from aftershock.sim.networks.state import State, with_variable
from aftershock.sim.timing.calendar import CalendarDuration, Date
from aftershock.sim.timing.durations import Duration
from aftershock.sim.timing.variates import first_draw


class _Environment(simpy.Environment):
    """A subclass skips SimPy's early binding of event types, which costs more than a short episode saves."""


class ActiveRun(ABC):
    def __init__(
        self, model: Model, cache: TransitionCache, streams: Streams, long_run: bool, max_events: int
    ) -> None:
        self.model, self.cache, self.streams = model, cache, streams
        self._long_run, self._max_events = long_run, max_events
        self.env: simpy.Environment = _Environment()
        self.ticks_per_unit = UNITS[model.unit] * TICKS
        self.now = 0
        self.watchers: list[tuple[Condition, simpy.Event]] = []
        self._timeout: simpy.Event | None = None
        self._timeout_tick, self._last_tick = NEVER, NEVER - 1
        self._unreported: list[Move] = []
        self._redraws: dict[WaitName, Random] = {}
        self._events = self._disasters = 0
        self._time_of_last_reset: float = 0

    @property
    @abstractmethod
    def state(self) -> State: ...

    @abstractmethod
    def _open(self) -> None:
        """Each of these three makes moves until the model is at rest, and then calls `_rest`."""

    @abstractmethod
    def _end_waits(self) -> None: ...

    @abstractmethod
    def _act(self, action: Action, agent: str) -> None: ...

    def moves(self, horizon: float | None) -> Iterator[tuple[float, Move]]:
        env, unreported = self.env, self._unreported
        for name, generator in self.model.generators.items():
            env.process(generator(env, World(self, name)))
        end = math.inf if horizon is None else horizon / UNITS[self.model.unit]
        self._last_tick = self._last_tick if horizon is None else to_ticks(horizon)
        self._open()
        while True:
            for move in unreported:
                yield self.now / TICKS, move
                self._disasters += move.disasters
                if move.recovered:
                    if not self._long_run:
                        return
                    self._events = self._disasters = 0
            unreported.clear()
            # SimPy's clock is rounded, so it may not end the run while a wait is due within the horizon.
            if horizon is not None and self._timeout is None and env.peek() > end:
                return
            try:
                env.step()
            except EmptySchedule:
                raise self._endless_episode_error("nothing more can happen") from None
            self._count_event()

    def intervene(self, action: Action, agent: str) -> None:
        self.now = min(max(self.now, round(self.env.now * self.ticks_per_unit)), self._timeout_tick)
        self._act(action, agent)

    def draw_ticks(self, length: Duration, name: WaitName, *, again: bool = False) -> int:
        """With `again`, the wait that has that name now is drawn anew."""
        if again:
            random = self._redraws[name]
        else:
            place = self.streams.next_wait(name)
            if length.kernel_law is not None and not self.cache.program.has_redraws:
                return max(to_ticks(first_draw(length.kernel_law, self.streams.cursor, *place)), 1)
            random = Stream(wait_key(*place))
            if self.cache.program.has_redraws:
                self._redraws[name] = random
        if isinstance(length, CalendarDuration):
            return length.ticks_from(self._opening_date.after(self.now), random)
        return length.draw_ticks(random)

    def draw_outcome(
        self,
        distribution: DiscreteDistribution | TimeDependent | MonthDependent,
        step: Step,
        stopwatch: Callable[[Step], int],
    ) -> int:
        """`stopwatch` gives the tick at which that of the step's disaster is due."""
        self._count_event()
        if isinstance(distribution, TimeDependent):
            distribution = distribution.at((self.now - stopwatch(step) + NEVER) / TICKS)
        elif isinstance(distribution, MonthDependent):
            distribution = distribution.by_month[self._opening_date.after(self.now).month]
        return distribution.draw(self.streams[step.agent])

    @cached_property
    def _opening_date(self) -> Date:
        return self.model.opening_date(self.streams["calendar"], self._long_run)

    def _rest(self, soonest: int) -> None:
        """Wait for that tick, and let the generators see the state."""
        self._timeout, self._timeout_tick = None, soonest
        if soonest <= self._last_tick and (self._long_run or not self._unreported[-1].recovered):
            delay = soonest / self.ticks_per_unit - self.env.now
            self._timeout = simpy.Timeout(self.env, delay if delay > 0 else 0)
            self._timeout.callbacks.append(self._on_timeout)
        if self.watchers:
            self._wake_watchers()

    def _on_timeout(self, timeout: simpy.Event) -> None:
        # SimPy cannot cancel a timeout, so one that a generator's action has outdated still fires.
        if timeout is self._timeout:
            self.now = self._timeout_tick
            self._end_waits()

    def _wake_watchers(self) -> None:
        for condition, event in self.watchers:
            if condition(self.state):
                event.succeed()
        self.watchers = [watcher for watcher in self.watchers if not watcher[1].triggered]

    def _count_event(self) -> None:
        self._events += 1
        if not self._events & 0x1FFFF:
            require_memory(f"going on with max_events = {self._max_events:,}", HEADROOM)
        if self._events > self._max_events:
            state = self.state
            # A long run may stay intact through any number of events, so long as its clock moves.
            if is_under_way(state) or self.env.now == self._time_of_last_reset:
                raise self._endless_episode_error(f"it has passed the limit of {self._max_events:,} events")
            self._events, self._time_of_last_reset = 0, self.env.now

    def _endless_episode_error(self, why: str) -> LimitError:
        state, network = self.state, self.model.network
        waiting = "a disaster is still unfolding" if is_under_way(state) else "no time passes"
        still = f"still failed: {short_list(network.ids(state.failed))}" if state.failed else waiting
        disasters = self._disasters + sum(move.disasters for move in self._unreported)
        after = f"{format_span(self.now / TICKS)} and {count_of(disasters, 'disaster')}"
        return LimitError(f"an episode does not end: after {after} {why} ({still})")


class CachedRun(ActiveRun):
    """It looks up each move that any run has made before."""

    @property
    def state(self) -> State:
        return self._current.state

    def _open(self) -> None:
        self._due: list[int] = []
        """When each wait ends. One that is paused has NEVER, plus the ticks that it has left."""
        self._lengths: list[int] = []
        self._follow(self.cache.opening)

    def _end_waits(self) -> None:
        self._follow(self.cache.after_timers(self._current, self._due_now()))

    def _act(self, action: Action, agent: str) -> None:
        self._follow(self.cache.after_action(self._current, action, agent))

    def _follow(self, move: CachedTransition) -> None:
        """Make `move`, and the choices that come after it."""
        now, program = self.now, self.cache.program
        while True:
            for name in move.called_off:  # They count, so that it cannot matter where one move ends.
                self.streams.next_wait(name)
            due = self._due
            self._due = ends = []
            for place, ticks, length, named in move.timers:
                if named is None:
                    ends.append(due[place])
                else:
                    ends.append(now + (self.draw_ticks(length, named) if ticks is None else ticks))
            if move.pausing or program.has_restarts:
                self._pause_and_resume(move)
            self._unreported.append(move)
            current = self._current = move.target
            if current.choice is None:
                break
            outcome = self.draw_outcome(*current.choice, self._stopwatch)
            move = self.cache.after_choice(current, outcome, self._due_now() if program.has_settled else ())
        self._rest(min(ends) if ends else NEVER)

    def _stopwatch(self, step: Step) -> int:
        return self._due[self._current.stopwatch(step)]

    def _due_now(self) -> tuple[int, ...]:
        now = self.now
        return tuple([place for place, due in enumerate(self._due) if due == now])

    def _pause_and_resume(self, move: CachedTransition) -> None:
        now, due = self.now, self._due
        if self.cache.program.has_restarts:
            pairs = zip(move.timers, due, strict=True)
            self._lengths = [self._lengths[place] if place >= 0 else end - now for (place, *_), end in pairs]
        for place, timer in move.pausing:
            if due[place] >= NEVER:
                due[place] += now - NEVER
            elif timer.paused and due[place] > now:  # A wait with nothing left ends all the same.
                mode, left = timer.step.verb.interrupted, due[place] - now
                if mode == "redraw" and left < self._lengths[place] and timer.duration.ticks is None:
                    name = wait_name_of(move.target.configuration.frames, timer.frame)
                    self._lengths[place] = self.draw_ticks(timer.duration, name, again=True)
                due[place] = NEVER + (left if mode == "resume" else self._lengths[place])


class LiveRun(ActiveRun):
    """It works out each move afresh, at a cost that does not grow with the number of processes."""

    @property
    def state(self) -> State:
        return self._machine.state

    def _open(self) -> None:
        self._machine = LiveMachine(self.cache.program, self, self.model.network.size)
        self._set_clock()
        self._machine.start()
        self._report()

    def _end_waits(self) -> None:
        self._set_clock()
        self._machine.end_next_wait()
        self._report()

    def _act(self, action: Action, agent: str) -> None:
        self._set_clock()
        self._machine.adopt(action(self.state), agent)
        self._machine.run_to_rest(None)
        self._report()

    def _set_clock(self) -> None:
        if self.cache.program.reads_clock:
            self._machine.state = with_variable(self.state, CLOCK, self._opening_date.of_week + self.now)

    def _report(self) -> None:
        machine, meters = self._machine, self.model.meters
        state, log, machine.log = machine.state, machine.log, []
        target = MeasuredState(
            state, self.model.gauge(state), meters.rates(state) if meters.over_time else ()
        )
        self._unreported.append(Move(target, log, meters.counts(log)))
        self._rest(machine.soonest())
