"""A cache of the machine's transitions. Actions are pure, so a run can look up any that was made before."""

from collections.abc import Hashable, Sequence
from functools import cached_property

from aftershock.processes.disasters.lifecycle import DISASTER, RECOVERED, STOPWATCH
from aftershock.processes.language.rewards import Rewards, Row
from aftershock.processes.language.verbs import CLOCK, Action
from aftershock.processes.semantics import machine
from aftershock.processes.semantics.compiler import Program, Step
from aftershock.processes.semantics.configuration import CHOOSING, Configuration, Timer, wait_name_of
from aftershock.processes.semantics.machine import Outcome
from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.random_streams import WaitName
from aftershock.sim.core.units import TICKS
from aftershock.sim.metrics.base import BoundMetric
from aftershock.sim.networks.state import State, with_variable
from aftershock.sim.timing.durations import Duration

NEVER = int(STOPWATCH.mean) * TICKS
CACHE_CAPACITY = 4_000_000
"""About how many frames are cached, at some 70 bytes each."""
_COMPONENTS_A_FRAME = 100
"""The bit sets of a state take as much room as one more frame for this many components."""
_MUST_BE_SEEN = ("damage", RECOVERED)


class MeasuredState:
    __slots__ = ("metric", "rates", "state")

    def __init__(self, state: State, metric: float | None, rates: Row) -> None:
        self.state = state
        self.metric = metric
        """`None` part-way through an instant."""
        self.rates = rates


class Move:
    """What a run did between two states. `counts` has what each event adds to the rewards."""

    __slots__ = ("counts", "damaged", "disasters", "log", "recovered", "target")

    def __init__(self, target: MeasuredState, log: Sequence[machine.Entry], counts: Sequence[Row]) -> None:
        self.target, self.log, self.counts = target, log, counts
        kinds = [entry[1][0] for entry in log]
        self.disasters = kinds.count(DISASTER)
        self.damaged = "damage" in kinds
        self.recovered = RECOVERED in kinds


class CachedState(MeasuredState):
    """A configuration, and the moves out of it that have been worked out so far."""

    __slots__ = ("_timers", "choice", "configuration", "is_transient", "moves")

    def __init__(self, configuration: Configuration, *, is_transient: bool) -> None:
        self.configuration = configuration
        self.state, self.metric, self.rates = configuration.state, None, ()
        self.is_transient = is_transient
        """Whether it will not come again, so that neither it nor what follows it is worth keeping."""
        self._timers: list[Timer] | None = None
        self.choice = configuration.choice()
        self.moves: dict[Hashable, CachedTransition] = {}

    def at_clock(self, ticks: int) -> "CachedState":
        """The same, for processes that read the clock."""
        state = with_variable(self.state, CLOCK, ticks)
        return CachedState(Configuration(state, self.configuration.frames), is_transient=True)

    @property
    def timers(self) -> list[Timer]:
        if self._timers is None:
            self._timers = self.configuration.timers()
        return self._timers

    def stopwatch(self, step: Step) -> int:
        """Which timer has run since the start of the disaster that is making a choice at `step`."""
        choosing = [mode for _, mode, _ in self.configuration.frames].index(CHOOSING)
        for place, timer in reversed(list(enumerate(self.timers))):
            if timer.frame < choosing and timer.duration == STOPWATCH and timer.step.task == step.task:
                return place
        raise no_stopwatch_error(step)


def no_stopwatch_error(step: Step) -> ModelError:
    return ModelError(f"{step.verb} depends on time, so it must be a stage of once(...) or poisson(...)")


Running = tuple[int, int | None, Duration, WaitName | None]
"""A timer after a move: its place before it, or else its fixed ticks, or else what to draw and from where."""


class CachedTransition(Move):
    """The way from one cached state to the next. `pausing` lists the timers that it pauses or resumes."""

    __slots__ = ("called_off", "pausing", "timers")
    target: CachedState

    def __init__(
        self,
        target: CachedState,
        log: Sequence[machine.Entry],
        timers: list[Running],
        pausing: Sequence[tuple[int, Timer]],
        counts: Sequence[Row],
        called_off: Sequence[WaitName],
    ) -> None:
        super().__init__(target, log, counts)
        self.timers, self.pausing, self.called_off = timers, pausing, called_off


class TransitionCache:
    def __init__(
        self, program: Program, metric: BoundMetric, rewards: Rewards, capacity: int, *, logged: bool
    ) -> None:
        self.program, self._metric, self._rewards = program, metric, rewards
        self._capacity, self._logged = capacity, logged
        self._running: dict[Running, Running] = {}
        """One copy of each, which leaves the garbage collector far less to look through."""
        self._cache: dict[int, CachedState | None] = {}
        """By the hash of the configuration."""
        self._size = 0
        self._overhead = 5 + metric.network.size // _COMPONENTS_A_FRAME

    @cached_property
    def opening(self) -> CachedTransition:
        return self.opening_at(None)

    def opening_at(self, clock: int | None) -> CachedTransition:
        nothing = CachedState(Configuration(State(), ()), is_transient=False)
        before = nothing if clock is None else nothing.at_clock(clock)
        return self._move(before, machine.start(self.program, before.state))

    def after_choice(self, cached: CachedState, outcome: int, due: tuple[int, ...] = ()) -> CachedTransition:
        """The move when a choice is made, with these timers still to end at this instant."""
        if move := cached.moves.get(cause := (outcome, due) if due else outcome):
            return move
        timers = [cached.timers[place] for place in due]
        return self._move(cached, machine.decide(self.program, cached.configuration, outcome, timers), cause)

    def after_timers(self, cached: CachedState, due: tuple[int, ...]) -> CachedTransition:
        """The move when these timers end at one instant. It stops short after anything that must be seen."""
        if move := cached.moves.get(due):
            return move
        timers = list(map(cached.timers.__getitem__, due))
        outcome = machine.end_waits(self.program, cached.configuration, timers, _MUST_BE_SEEN)
        return self._move(cached, outcome, due)

    def after_action(self, cached: CachedState, action: Action, agent: str) -> CachedTransition:
        return self._move(cached, machine.intervene(self.program, cached.configuration, action, agent))

    def _move(self, before: CachedState, outcome: Outcome, cause: Hashable = None) -> CachedTransition:
        after, log, called_off = outcome
        is_kept = False
        if before.is_transient:
            target = self._measured(after, is_transient=True)
        else:
            target, is_kept = self._cached_state(after)
        earlier, shared = before.timers if self.program.has_pauses else (), self._running
        timers: list[Running] = []
        pausing = []
        for place, timer in zip(after.inherited_timers(before.configuration), target.timers, strict=True):
            at, length, _, paused = timer
            if paused != bool(earlier and place >= 0 and earlier[place].paused):
                pausing.append((len(timers), timer))
            running = place, length.ticks, length, None if place >= 0 else wait_name_of(after.frames, at)
            timers.append(shared.setdefault(running, running) if is_kept else running)
        move = CachedTransition(
            target, log, timers, pausing or (), self._rewards.counts(log) or (), called_off or ()
        )
        if not self._logged:
            move.log = ()
        if is_kept and cause is not None:
            self._size += len(timers) + (len(log) + 1) * self._overhead
            before.moves[cause] = move
        return move

    def _measured(self, configuration: Configuration, *, is_transient: bool) -> CachedState:
        cached = CachedState(configuration, is_transient=is_transient)
        if cached.choice is None:
            cached.metric = self._metric(cached.state)
            cached.rates = self._rewards.rates(cached.state) if self._rewards.over_time else ()
        return cached

    def _cached_state(self, configuration: Configuration) -> tuple[CachedState, bool]:
        """Once the cache is a quarter full, a state is kept only if it comes twice, which few do."""
        key = hash(configuration)
        cached = self._cache.get(key)
        if cached and cached.configuration == configuration:
            return cached, True
        if self._size + len(self._running) > self._capacity:
            self._clear()
        cached = self._measured(configuration, is_transient=False)
        if is_kept := self._size < self._capacity // 4 or key in self._cache:
            self._size += 2 * len(configuration.frames) + self._overhead
        self._cache[key] = cached if is_kept else None
        self._size += 1
        return cached, is_kept

    def _clear(self) -> None:
        for cached in filter(None, (self.opening.target, *self._cache.values())):
            cached.moves.clear()
        self._cache.clear()
        self._running.clear()
        self._size = 0
