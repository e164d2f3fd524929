"""The operational semantics of a program within one instant, which the interpreter and the CTMC share.

The machine runs until all threads have stopped, or one needs a random choice.
It has no clock, and draws no random numbers.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Container, Iterable
from itertools import repeat
from typing import Any, ClassVar, NamedTuple

from aftershock.processes.language.verbs import Action
from aftershock.processes.semantics.compiler import Op, Program, Step
from aftershock.processes.semantics.configuration import (
    BLOCKED,
    CHOOSING,
    HOLDING,
    LISTENING,
    OPEN,
    QUEUED,
    READY,
    SUBJECT,
    TIMED,
    WOKEN,
    Configuration,
    Frame,
    Timer,
    listeners,
    place_for,
    subject_of,
    task_of,
    wait_name_of,
)
from aftershock.sim.core.checks import check_int
from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.random_streams import WaitName
from aftershock.sim.networks.state import Event, State
from aftershock.sim.timing.durations import duration

STEPS_IN_AN_INSTANT = 1_000_000

_WAIT = Op.WAIT
_new = tuple.__new__  # Twice as fast as a named tuple's own constructor.


class Entry(NamedTuple):
    """An event, with who caused it and the state just after."""

    agent: str
    event: Event
    state: State


Outcome = tuple[Configuration, list[Entry], list[WaitName]]
"""Where a move ends, its events, and the random waits that it both began and called off."""


def start(program: Program, state: State = State()) -> Outcome:  # noqa: B008
    """Start every process, in order, on the intact network."""
    instant = Instant(program, Configuration(state, ()))
    instant.frames = instant.ready(program.starts)
    instant.run(None)
    return instant.outcome()


def end_waits(
    program: Program, configuration: Configuration, timers: list[Timer], stop_at: Container[str] = ()
) -> Outcome:
    """End these waits one by one, letting the processes react to each.

    The rest are left running after a choice or an event in `stop_at`, or if a new wait could go before them.
    """
    instant = Instant(program, configuration)
    instant.still_due = [configuration.frames[timer.frame] for timer in timers]
    for timer in timers:
        frame, seen = instant.still_due.pop(0), len(instant.log)
        instant.at = timer.frame if timer is timers[0] else place_of(frame, instant.frames)
        if instant.at >= 0:
            instant.subject = subject_of(instant.frames, instant.at)
            instant.run(timer.step.next)
        if instant.choosing or instant.began_empty_wait:
            break
        if timer is not timers[-1] and any(entry.event.kind in stop_at for entry in instant.log[seen:]):
            break
    return instant.outcome()


def decide(
    program: Program, configuration: Configuration, outcome: int, due: Iterable[Timer] = ()
) -> Outcome:
    """Go on from a choice that came out as `outcome`, with some waits still `due` at this instant."""
    instant = Instant(program, configuration)
    instant.still_due = [configuration.frames[timer.frame] for timer in due]
    instant.to_start = sorted((frame for frame in instant.frames if frame[1] == READY), key=lambda f: f[2])
    instant.anyone_woken = True
    instant.at = next(at for at, frame in enumerate(instant.frames) if frame[1] == CHOOSING)
    step = instant.frames[instant.at][0]
    if step.op is Op.CHOOSE:
        instant.run(step.branches[outcome])
    else:
        instant.adopt(step.verb.action(instant.state, outcome), step.agent)
        instant.run(step.next)
    return instant.outcome()


def intervene(program: Program, configuration: Configuration, action: Action, agent: str) -> Outcome:
    """Apply an action from outside the program, and let the processes react."""
    instant = Instant(program, configuration)
    instant.adopt(action(instant.state), agent)
    instant.run(None)
    return instant.outcome()


def place_of(frame: Frame, frames: list[Frame]) -> int:
    for at, other in enumerate(frames):
        if other is frame:
            return at
    return -1


class Instant:
    """A configuration being worked on. Each operation gives the running thread's next step, or stops it."""

    __slots__ = (
        "anyone_woken",
        "at",
        "began_empty_wait",
        "begun",
        "called_off",
        "choosing",
        "frames",
        "log",
        "program",
        "state",
        "still_due",
        "subject",
        "to_start",
    )

    operations: ClassVar[dict[Op, Callable[[Any, Step], Step | None]]]
    most_steps = STEPS_IN_AN_INSTANT

    def __init__(self, program: Program, configuration: Configuration) -> None:
        self.program = program
        self.state = configuration.state
        self.frames = list(configuration.frames)
        self.at = 0
        """The frame of the running thread."""
        self.subject: tuple[int, ...] = ()
        """Its subject, if it has one."""
        self.to_start: list[Frame] = []
        """Threads that are being started, the next one last."""
        self.log: list[Entry] = []
        self.still_due: list[Frame] = []
        self.begun: dict[int, Frame] = {}
        self.called_off: list[WaitName] = []
        self.anyone_woken = self.choosing = self.began_empty_wait = False

    def run(self, step: Step | None) -> None:
        operations = self.operations
        for _ in repeat(None, self.most_steps):
            if step is None and (self.choosing or (step := self._next_thread()) is None):
                return
            last, step = step, operations[step.op](self, step)
        raise ModelError(f"{last.agent} goes round for ever while no time passes, at {last.verb}")

    def outcome(self) -> Outcome:
        if self.program.has_queues:
            self._close_gaps_in_queues()
        return Configuration(self.state, tuple(self.frames)), self.log, self.called_off

    def adopt(self, state: State, agent: str) -> None:
        """Take the state that an action gave, and pass on what it announced."""
        if not isinstance(state, State):
            raise ModelError(f"an action of {agent} must return a State, not {state!r}")
        events = state.events
        self.state = state = state.without_events() if events else state
        for event in events:
            self.log.append(_new(Entry, (agent, event, state)))
            if event.kind in self.program.heard:
                self._wake_listeners(event)

    def ready(self, firsts: list[Step]) -> list[Frame]:
        """Frames for new threads, which are to start in this order before any other goes on."""
        top = len(self.to_start) + len(firsts) - 1
        frames: list[Frame] = [(step, READY, top - number) for number, step in enumerate(firsts)]
        self.to_start += reversed(frames)
        return frames

    def _wake_listeners(self, event: Event) -> None:
        for at in listeners(self.frames, event):
            self.frames[at] = (self.frames[at][0], WOKEN, None)
            self.anyone_woken = True

    def _next_thread(self) -> Step | None:
        if step := self._find_thread():
            self.subject = subject_of(self.frames, self.at) if step.has_subject else ()
        return step

    def _find_thread(self) -> Step | None:
        if self.to_start:
            frame = self.to_start.pop()
            self.at = self.frames.index(frame)
            return frame[0]
        if self.anyone_woken:
            for at, (step, mode, _) in enumerate(self.frames):
                if mode == WOKEN:
                    self.at = at
                    return step.next
            self.anyone_woken = False
        for frame in self.frames:
            if frame[1] < BLOCKED:
                continue
            step, mode, ticket = frame
            if mode == BLOCKED and self._may_pass(step, ticket):
                self.at = place_of(frame, self.frames)
                return step.next
            if mode == QUEUED and ticket == min(self._queue(step)) and self._has_room(step):
                self.at = place_of(frame, self.frames)
                return self._take(step)
        return None

    def _may_pass(self, until: Step, subject: tuple[int, ...]) -> bool:
        if not until.verb.settled:
            return bool(until.verb.condition(self.state, *subject))
        if self.still_due and any(place_of(frame, self.frames) >= 0 for frame in self.still_due):
            return False
        waits = (given or step.verb.duration for step, mode, given in self.frames if mode == TIMED)
        return bool(until.verb.condition(self.state)) and not any(wait.is_instant for wait in waits)

    def _wait(self, step: Step) -> None:
        length = step.verb.duration
        given = duration(length(self.state, *self.subject)) if callable(length) else None
        frame = self.frames[self.at] = (step, TIMED, given)
        if (given or length).ticks is None:
            self.begun[id(frame)] = frame
        self.began_empty_wait |= (given or length).is_instant

    def _act(self, step: Step) -> Step:
        self.adopt(step.verb.action(self.state, *self.subject), step.agent)
        return step.next

    def _draw(self, step: Step) -> None:
        self.frames[self.at] = (step, CHOOSING, step.verb.distribution(self.state) if step.branches else None)
        self.choosing = True

    def _switch(self, step: Step) -> Step:
        key = step.verb.selector(self.state, *self.subject)
        if key not in step.branches:
            raise ModelError(f"{step.agent} has no case {key!r} in {step.verb}")
        return step.branches[key]

    def _until(self, step: Step) -> Step | None:
        if not (step.verb.settled or step.verb.defers) and step.verb.condition(self.state, *self.subject):
            return step.next
        self.frames[self.at] = (step, BLOCKED, self.subject)
        return None

    def _upon(self, step: Step) -> None:
        about = step.verb.about
        self.frames[self.at] = (step, LISTENING, about and about(self.state, *self.subject))

    def _fork(self, step: Step) -> None:
        firsts = step.branches.values()
        if step.only_waits:  # Each would stop at its first step, so none needs a turn.
            threads: list[Frame] = [(one, TIMED if one.op is _WAIT else LISTENING, None) for one in firsts]
        else:
            threads = self.ready(list(firsts))
        self.frames[self.at : self.at + 1] = [(step, OPEN, None), *threads]

    def _join(self, step: Step) -> Step | None:
        opening, end = self._span_of(step.opener)
        if end - opening > 2:
            del self.frames[self.at]
            return None
        return self._close(step)

    def _win(self, step: Step) -> Step:
        opening, end = self._span_of(step.opener)
        self._call_off(opening + 1, end)
        del self.frames[opening + 1 : end]
        self.at = opening
        return step.next

    def _call_off(self, first: int, end: int) -> None:
        """Forget the threads of these frames, which have lost a race."""
        while self.to_start and self.to_start[-1] in self.frames[first:end]:
            self.to_start.pop()
        for at in range(first, end) if self.begun else ():
            if id(self.frames[at]) in self.begun:
                self.called_off.append(wait_name_of(self.frames, at))

    def _count(self, step: Step) -> Step:
        if (times := step.verb.times) is not None:
            rounds = check_int("times in repeat", times(self.state)) if callable(times) else times
            self._open((step, OPEN, rounds))
        return step.next

    def _round(self, step: Step) -> Step:
        done = step.verb.until is not None and step.verb.until(self.state, *self.subject)
        if step.verb.times is None:
            return step.next if done else step.branches[0]
        count, _, rounds_left = self.frames[self.at - 1]
        if done or not rounds_left:
            return self._close(step)
        self.frames[self.at - 1] = (count, OPEN, rounds_left - 1)
        return step.branches[0]

    def _hold(self, step: Step) -> Step | None:
        queue = self._queue(step)
        if not queue and self._has_room(step):
            return self._take(step)
        self.frames[self.at] = (step, QUEUED, max(queue, default=-1) + 1)
        return None

    def _spawn(self, step: Step) -> Step:
        """The child runs at once, and its parent next."""
        child, turn = step.branches[0], len(self.to_start)
        parent = self.frames[self.at] = (step.next, READY, turn)
        self.to_start.append(parent)
        self.at = bisect_right(self.frames, child.task, key=task_of)
        self.frames.insert(self.at, (child, READY, turn + 1))
        return child

    def _spawn_each(self, step: Step) -> Step | None:
        """The children run at once, in the order given, and their parent next."""
        state, subjects = step.verb.action(self.state, *self.subject)
        self.adopt(state, step.agent)
        if not (subjects := list(subjects)):
            return step.next
        header = step.branches[0]
        *children, self.frames[self.at] = self.ready([header.next] * len(subjects) + [step.next])
        for subject, child in zip(subjects, children, strict=True):
            at = place_for(self.frames, header, subject)
            self.frames[at:at] = (header, SUBJECT, subject), child
        return None

    def _pass(self, step: Step) -> Step:
        return step.next

    def _end(self, step: Step) -> None:
        del self.frames[self.at - step.has_subject : self.at + 1]

    def _open(self, frame: Frame) -> None:
        self.frames.insert(self.at, frame)
        self.at += 1

    def _close(self, step: Step) -> Step:
        self.at -= 1
        del self.frames[self.at]
        return step.next

    def _span_of(self, fork: Step) -> tuple[int, int]:
        """The slice of the frames that the running thread's copy of `fork` covers."""
        frames, opening, end = self.frames, self.at - 1, self.at + 1
        while frames[opening][0] is not fork:
            opening -= 1
        while end < len(frames) and fork.number < frames[end][0].number <= fork.last:
            end += 1
        return opening, end

    def _take(self, hold: Step) -> Step:
        self.frames[self.at] = (hold, OPEN, None)
        self._open((hold, HOLDING, None))
        return hold.branches[0]

    def _all_frames(self) -> Iterable[Frame]:
        return self.frames

    def _queue(self, hold: Step) -> list[int]:
        resource = hold.verb.resource
        return [
            at for step, mode, at in self._all_frames() if mode == QUEUED and step.verb.resource == resource
        ]

    def _has_room(self, hold: Step) -> bool:
        # Use is counted from the frames, so a holder that loses a race cannot forget to release.
        resource = hold.verb.resource
        held = sum(mode == HOLDING and step.verb.resource == resource for step, mode, _ in self._all_frames())
        capacity = resource.capacity(self.state) if callable(resource.capacity) else resource.capacity
        return bool(held < capacity)

    def _close_gaps_in_queues(self) -> None:
        ahead: Counter[object] = Counter()
        for _, at in sorted((frame[2], at) for at, frame in enumerate(self.frames) if frame[1] == QUEUED):
            step = self.frames[at][0]
            self.frames[at] = (step, QUEUED, ahead[step.verb.resource])
            ahead[step.verb.resource] += 1


def operations_of(kind: type[Instant]) -> dict[Op, Callable[[Any, Step], Step | None]]:
    """Each is the method that has its name, but for two."""
    names = {Op.CHOOSE: "draw", Op.RELEASE: "close"}
    return {op: getattr(kind, f"_{names.get(op, op.name.lower())}") for op in Op if op is not Op.SUBJECT}


Instant.operations = operations_of(Instant)
