"""The SimPy interpreter: it adds a clock and random draws to the machine, and runs users' generators."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cached_property
from random import Random
from typing import Any

import simpy
from simpy.core import EmptySchedule

from aftershock.processes.disasters.lifecycle import is_under_way
from aftershock.processes.language.discrete import MonthDependent, TimeDependent
from aftershock.processes.language.verbs import Action, Condition
from aftershock.processes.model import Model, require_agent_model
from aftershock.processes.runtime.parking import Parking, Position
from aftershock.processes.runtime.transition_cache import (
    CACHE_CAPACITY,
    NEVER,
    CachedTransition,
    TransitionCache,
)
from aftershock.processes.semantics.compiler import Program
from aftershock.processes.semantics.configuration import wait_name_of
from aftershock.sim.core.errors import LimitError
from aftershock.sim.core.memory import HEADROOM, require_memory
from aftershock.sim.core.random_streams import Streams
from aftershock.sim.core.units import TICKS, UNITS, format_span, to_ticks
from aftershock.sim.core.wording import count_of, short_list
from aftershock.sim.networks.state import State
from aftershock.sim.timing.calendar import CalendarDuration, Date
from aftershock.sim.timing.durations import Duration, DurationLike, duration

MAX_EVENTS = 100_000
_EVENTS_A_COMPONENT = 20
_MOST_FRAMES = 40
"""With more, a run parks its waiting processes, and does without the cache."""


def event_limit(model: Model, max_events: int) -> int:
    """The default grows with a large network, or it would be reached by repairing each component once."""
    return (
        max(MAX_EVENTS, _EVENTS_A_COMPONENT * model.network.size) if max_events == MAX_EVENTS else max_events
    )


class Interpreter:
    """Runs of one model: episodes, or with `long_run` a network that starts intact, over a horizon.

    Unless `logged`, its moves keep no log of their events.
    """

    def __init__(
        self,
        model: Model,
        seed: int,
        *,
        long_run: bool,
        max_events: int = MAX_EVENTS,
        room: int = CACHE_CAPACITY,
        logged: bool = True,
    ) -> None:
        self.model = model
        self.seed = seed
        self.long_run = long_run
        self.max_events = event_limit(model, max_events)
        self.program = Program(model.processes(long_run=long_run))
        self.cache = TransitionCache(self.program, model.gauge, model.meters, room, logged=logged)

    def play(self, run: int, horizon: float | None = None) -> Iterator[tuple[float, CachedTransition]]:
        """Each move of run number `run`, with its time in seconds, to the episode's end or the horizon."""
        return _ActiveRun(self, run).moves(horizon)


def episode_interpreter(model: Model, purpose: str, seed: int | None, max_events: int) -> Interpreter:
    """For showing single episodes of `simulate`. `purpose` names what a cascade is refused."""
    require_agent_model(model, purpose)
    seed = model.resolve_seed(seed)
    return Interpreter(model, seed, long_run=False, max_events=max_events)


class _Environment(simpy.Environment):
    """A subclass skips SimPy's early binding of event types, which costs more than a short episode saves."""


class _ActiveRun:
    def __init__(self, interpreter: Interpreter, number: int) -> None:
        self.interpreter = interpreter
        self.streams = Streams(interpreter.seed, number)
        self.env = _Environment()
        self.ticks_per_unit = UNITS[interpreter.model.unit] * TICKS
        self.current = interpreter.cache.opening.target
        self.now = 0
        self.watchers: list[tuple[Condition, simpy.Event]] = []
        self._due: list[int] = []
        """When each wait ends. One that is paused has NEVER, plus the ticks that it has left."""
        self._lengths: list[int] = []
        self._timeout: simpy.Event | None = None
        self._timeout_tick = NEVER
        self._last_tick = NEVER - 1
        self._parking: Parking | None = None
        self._unreported: list[CachedTransition] = []
        self._events = self._disasters = 0
        self._time_of_last_reset: float = 0

    def moves(self, horizon: float | None) -> Iterator[tuple[float, CachedTransition]]:
        interpreter, env, unreported = self.interpreter, self.env, self._unreported
        for name, generator in interpreter.model.generators.items():
            env.process(generator(env, World(self, name)))
        cache = interpreter.cache
        self._last_tick = self._last_tick if horizon is None else to_ticks(horizon)
        self.follow(cache.opening_at(self._clock) if interpreter.program.reads_clock else cache.opening)
        end = math.inf if horizon is None else horizon / UNITS[interpreter.model.unit]
        while True:
            for move in unreported:
                yield self.now / TICKS, move
                if move.recovered:
                    if not interpreter.long_run:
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

    def follow(self, move: CachedTransition) -> None:
        """Make `move`, and the choices that come after it, until the model is at rest."""
        now, streams, interpreter = self.now, self.streams, self.interpreter
        while True:
            for name in move.called_off:  # They count, so that it cannot matter where one move ends.
                streams.next_wait(name)
            due = self._due
            self._due = ends = []
            for place, ticks, length, named in move.timers:
                if named is None:
                    ends.append(due[place])
                else:
                    ends.append(
                        now + (self._draw_ticks(length, streams.next_wait(named)) if ticks is None else ticks)
                    )
            if move.pausing or interpreter.program.has_restarts:
                self._pause_and_resume(move)
            self._unreported.append(move)
            self._disasters += move.disasters
            current = self.current = move.target
            if current.choice is None:
                break
            self._count_event()
            distribution, step = current.choice
            if isinstance(distribution, TimeDependent):
                distribution = distribution.at((now - self._due[current.stopwatch(step)] + NEVER) / TICKS)
            elif isinstance(distribution, MonthDependent):
                distribution = distribution.by_month[self._opening_date.after(now).month]
            move = self._checked(self._decide, distribution.draw(streams[step.agent]))
        if self._parking or len(current.configuration.frames) > _MOST_FRAMES:
            self._parking = self._parking or Parking(interpreter.program)
            self.current, self._due, self._lengths = self._parking.park(self._position, now)
        if interpreter.long_run or not move.recovered:
            self._schedule_timeout()
        if self.watchers:
            self._wake_watchers()

    def _decide(self, outcome: int) -> CachedTransition:
        due = self._due_now() if self.interpreter.program.has_settled else ()
        return self.interpreter.cache.after_choice(self.current, outcome, due)

    def _end_waits(self) -> CachedTransition:
        return self.interpreter.cache.after_timers(self.current, self._due_now())

    def _due_now(self) -> tuple[int, ...]:
        now = self.now
        return tuple([place for place, due in enumerate(self._due) if due == now])

    def _checked(self, make: Callable[..., CachedTransition], *arguments: Any) -> CachedTransition:
        """The move that `make` gives once every parked process that it concerns is back."""
        move = make(*arguments)
        while self._parking and (concerned := self._parking.concerned_by(move)):
            self.current, self._due, self._lengths = self._parking.unpark(self._position, concerned)
            move = make(*arguments)
        return move

    @property
    def _position(self) -> Position:
        return self.current, self._due, self._lengths

    def _draw_ticks(self, length: Duration, random: Random) -> int:
        if isinstance(length, CalendarDuration):
            return length.ticks_from(self._opening_date.after(self.now), random)
        return length.draw_ticks(random)

    @cached_property
    def _opening_date(self) -> Date:
        return self.interpreter.model.opening_date(self.streams["calendar"], self.interpreter.long_run)

    @property
    def _clock(self) -> int:
        return self._opening_date.of_week + self.now

    def _pause_and_resume(self, move: CachedTransition) -> None:
        now, due = self.now, self._due
        if self.interpreter.program.has_restarts:
            pairs = zip(move.timers, due, strict=True)
            self._lengths = [self._lengths[place] if place >= 0 else end - now for (place, *_), end in pairs]
        for place, timer in move.pausing:
            if due[place] >= NEVER:
                due[place] += now - NEVER
            elif timer.paused and due[place] > now:  # A wait with nothing left ends all the same.
                mode, left = timer.step.verb.interrupted, due[place] - now
                if mode == "redraw" and left < self._lengths[place] and timer.duration.ticks is None:
                    name = wait_name_of(move.target.configuration.frames, timer.frame)
                    self._lengths[place] = self._draw_ticks(timer.duration, self.streams.last_wait(name))
                due[place] = NEVER + (left if mode == "resume" else self._lengths[place])

    def _schedule_timeout(self) -> None:
        self._timeout = None
        soonest = min(self._due) if self._due else NEVER
        soonest = self._timeout_tick = min(soonest, self._parking.soonest()) if self._parking else soonest
        if soonest <= self._last_tick:
            delay = soonest / self.ticks_per_unit - self.env.now
            self._timeout = simpy.Timeout(self.env, delay if delay > 0 else 0)
            self._timeout.callbacks.append(self._on_timeout)

    def _on_timeout(self, timeout: simpy.Event) -> None:
        # SimPy cannot cancel a timeout, so one that a generator's action has outdated still fires.
        if timeout is self._timeout:
            self._advance_to(self._timeout_tick)
            self.follow(self._checked(self._end_waits))

    def intervene(self, action: Action, agent: str) -> None:
        self._advance_to(min(max(self.now, round(self.env.now * self.ticks_per_unit)), self._timeout_tick))
        state = action(self.current.state)  # Once only, since it need not be pure.
        cache = self.interpreter.cache
        self.follow(self._checked(lambda: cache.after_action(self.current, lambda _: state, agent)))

    def _advance_to(self, now: int) -> None:
        self.now = now
        if self._parking and (due := self._parking.due_at(now)):
            self.current, self._due, self._lengths = self._parking.unpark(self._position, due)
        if self.interpreter.program.reads_clock:
            self.current = self.current.at_clock(self._clock)

    def _wake_watchers(self) -> None:
        for condition, event in self.watchers:
            if condition(self.current.state):
                event.succeed()
        self.watchers = [watcher for watcher in self.watchers if not watcher[1].triggered]

    def _count_event(self) -> None:
        self._events += 1
        if not self._events & 0x1FFFF:
            require_memory(f"going on with max_events = {self.interpreter.max_events:,}", HEADROOM)
        if self._events > self.interpreter.max_events:
            state = self.current.state
            # A long run may stay intact through any number of events, so long as its clock moves.
            if is_under_way(state) or self.env.now == self._time_of_last_reset:
                raise self._endless_episode_error(
                    f"it has passed the limit of {self.interpreter.max_events:,} events"
                )
            self._events, self._time_of_last_reset = 0, self.env.now

    def _endless_episode_error(self, why: str) -> LimitError:
        state, network = self.current.state, self.interpreter.model.network
        waiting = "a disaster is still unfolding" if is_under_way(state) else "no time passes"
        still = f"still failed: {short_list(network.ids(state.failed))}" if state.failed else waiting
        after = f"{format_span(self.now / TICKS)} and {count_of(self._disasters, 'disaster')}"
        return LimitError(f"an episode does not end: after {after} {why} ({still})")


class World:
    """What a plain SimPy generator sees of the model that it has joined.

    A generator function of `(env, world)` can be given to `Model` as an agent, for simulation only. It
    starts afresh in each run, and `env.now` is in the model's unit. The simulation makes the `World`.

    Parameters
    ----------
    run : object
        The run in progress.
    name : str
        The generator's name in traces, and that of its random stream.

    Attributes
    ----------
    network : Network
        The model's network.
    state : State
        The state now.
    failed : tuple
        The ids of the components that are failed now.
    random : random.Random
        The generator's own random stream.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import once, strike
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> def morning_round(env, world):
    ...     while True:
    ...         yield env.timeout(24)
    ...         world.repair(world.failed)
    >>> ash.jobs(ash.Model(network, once(strike(["a"])), morning_round, unit="h"))["repaired"].tolist()
    [24.0]
    """

    def __init__(self, run: _ActiveRun, name: str) -> None:
        self._run = run
        self._name = name
        self.network = run.interpreter.model.network

    @property
    def state(self) -> State:
        return self._run.current.state

    @property
    def failed(self) -> tuple[Hashable, ...]:
        return self.network.ids(self.state.failed)

    @property
    def random(self) -> Random:
        """This generator's own stream."""
        return self._run.streams[self._name]

    def act(self, action: Action) -> None:
        """Change the state. The other agents have reacted by the time that this returns.

        Parameters
        ----------
        action : callable
            A function that takes a `State` and returns the next one.

        Examples
        --------
        >>> import aftershock as ash
        >>> from aftershock.processes import fix, once, strike, until, wait
        >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
        >>> def inspector(env, world):
        ...     yield world.wait("1 d")
        ...     world.act(lambda state: state.set("cleared", True))
        >>> repair = until(lambda state: state.get("cleared")) >> wait("2 d") >> fix(["a"])
        >>> ash.jobs(ash.Model(network, once(strike(["a"])), inspector, repair))["repaired"].tolist()
        [3.0]
        """
        self._run.intervene(action, self._name)

    def fail(self, components: Iterable[Hashable]) -> None:
        """Fail components now. This is damage, but does not count as a disaster in N.

        Parameters
        ----------
        components : iterable
            The ids of nodes and links.

        Examples
        --------
        >>> import aftershock as ash
        >>> from aftershock.processes import Crews, once, strike
        >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
        >>> def looter(env, world):
        ...     yield world.wait("1 d")
        ...     world.fail(["b"])
        >>> model = ash.Model(network, once(strike(["a"])), Crews(node_time="2 d"), looter)
        >>> ash.jobs(model)["failed"].tolist()
        [0.0, 1.0]
        """
        self.act(lambda state: state.fail(self.network.bits(components)))

    def repair(self, components: Iterable[Hashable]) -> None:
        """Repair components now.

        Parameters
        ----------
        components : iterable
            The ids of nodes and links. Any that are working are left alone.

        Examples
        --------
        >>> import aftershock as ash
        >>> from aftershock.processes import once, strike
        >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
        >>> def engineer(env, world):
        ...     for component in world.failed:
        ...         yield world.wait("1 d")
        ...         world.repair([component])
        >>> ash.jobs(ash.Model(network, once(strike(["a", "b"])), engineer))["repaired"].tolist()
        [1.0, 2.0]
        """
        self.act(lambda state: state.repair(self.network.bits(components)))

    def wait(self, length: DurationLike) -> simpy.Event:
        """Make an event that happens after some time.

        Parameters
        ----------
        length : duration
            How long, such as "6 h" or "exp(2 d)". A random one is drawn from the generator's own stream.

        Returns
        -------
        simpy.Event
            The event to yield.

        Examples
        --------
        >>> import aftershock as ash
        >>> from aftershock.processes import once, strike
        >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
        >>> def engineer(env, world):
        ...     yield world.wait("36 h")
        ...     world.repair(world.failed)
        >>> ash.jobs(ash.Model(network, once(strike(["a"])), engineer))["repaired"].tolist()
        [1.5]
        """
        return self._run.env.timeout(duration(length).sample(self.random) * TICKS / self._run.ticks_per_unit)

    def until(self, condition: Condition) -> simpy.Event:
        """Make an event that happens as soon as a condition holds and the other agents have reacted.

        Parameters
        ----------
        condition : callable
            A function of the `State`.

        Returns
        -------
        simpy.Event
            The event to yield. It happens at once if the condition holds already.

        Examples
        --------
        >>> import aftershock as ash
        >>> from aftershock.processes import once, strike
        >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
        >>> def engineer(env, world):
        ...     while True:
        ...         yield world.until(lambda state: state.failed)
        ...         yield world.wait("2 d")
        ...         world.repair(world.failed)
        >>> ash.jobs(ash.Model(network, once(strike(["a"])), engineer))["repaired"].tolist()
        [2.0]
        """
        event = self._run.env.event()
        if condition(self.state):
            return event.succeed()
        self._run.watchers.append((condition, event))
        return event
