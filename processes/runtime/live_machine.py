"""The machine for large models, whose states never recur. It changes in place, and keeps its own timers.

The operations are those of `machine`. Here each process has its own frames, and timers, listeners and
conditions are indexed, so that an event costs time only for the processes that it concerns.
"""

import heapq
from bisect import insort
from collections.abc import Callable, Iterable
from itertools import count
from operator import attrgetter
from typing import Any, Protocol

from aftershock.processes.disasters.lifecycle import STOPWATCH
from aftershock.processes.runtime.transition_cache import NEVER, no_stopwatch_error
from aftershock.processes.semantics.compiler import Op, Program, Step
from aftershock.processes.semantics.configuration import (
    BLOCKED,
    LISTENING,
    OPEN,
    QUEUED,
    READY,
    TIMED,
    WOKEN,
    Configuration,
    Frame,
)
from aftershock.processes.semantics.machine import STEPS_IN_AN_INSTANT, Instant, operations_of, place_of
from aftershock.sim.core.bitsets import members
from aftershock.sim.core.random_streams import WaitName
from aftershock.sim.networks.state import Event, State
from aftershock.sim.timing.durations import Duration, duration

_STEPS_A_COMPONENT = 50
_order = attrgetter("order")


class Chance(Protocol):
    """The run that the machine is in, which has the clock and the random numbers."""

    now: int

    def draw_ticks(self, length: Duration, name: WaitName, *, again: bool = False) -> int: ...

    def draw_outcome(self, distribution: Any, step: Step, stopwatch: Callable[[Step], int]) -> int: ...


class LiveProcess:
    __slots__ = ("frames", "is_blocked", "order", "subject")

    def __init__(self, task: int, subject: tuple[int, ...], serial: int) -> None:
        self.frames: list[Frame] = []
        self.subject, self.order = subject, (task, subject, serial)
        self.is_blocked = False
        """Whether it is among those that may have a thread which waits for a condition."""


class LiveTimer:
    """Its times are in ticks. While it is paused, it has NEVER plus the time left as its `due`."""

    __slots__ = ("due", "duration", "frame", "is_paused", "length", "name", "process")
    frame: Frame

    def __init__(self, process: LiveProcess, length: Duration, name: WaitName, ticks: int, due: int) -> None:
        self.process, self.duration, self.name, self.length, self.due = process, length, name, ticks, due
        self.is_paused = False


class LiveMachine(Instant):
    """`frames` are those of the running `process`. The frame of a wait has its timer."""

    def __init__(self, program: Program, chance: Chance, components: int) -> None:
        super().__init__(program, Configuration(State(), ()))
        self.most_steps = STEPS_IN_AN_INSTANT + _STEPS_A_COMPONENT * components
        self._chance, self._serials = chance, count()
        self._process = LiveProcess(0, (), 0)
        self._processes: dict[LiveProcess, None] = {}
        self._starting: list[tuple[LiveProcess, Frame]] = []
        self._woken: list[LiveProcess] = []
        self._blocked: list[LiveProcess] = []
        self._listeners: dict[int | None, dict[int, tuple[LiveProcess, Frame]]] = {None: {}}
        """By the component that they listen for, and then by the id of the frame."""
        self._heap: list[tuple[int, tuple[Any, ...], int, int, LiveTimer]] = []
        """An entry whose timer has since been paused or called off stays until it comes to the top."""
        self._pausable: dict[LiveTimer, None] = {}
        self._to_review: dict[LiveTimer, None] = {}
        """Those of them that are new, or have no `watch`."""
        self._watched: list[object] = []

    def start(self) -> None:
        for step in reversed(self.program.starts):
            self._start(step, ())
        self.run_to_rest(None)

    def soonest(self) -> int:
        heap = self._heap
        while heap and heap[0][0] != heap[0][-1].due:
            heapq.heappop(heap)
        return heap[0][0] if heap else NEVER

    def end_next_wait(self) -> None:
        """The one that `soonest` has just found."""
        timer = heapq.heappop(self._heap)[-1]
        frame = timer.frame
        self._forget(timer)
        self._turn_to(timer.process, frame)
        self.run_to_rest(frame[0].next)

    def run_to_rest(self, step: Step | None) -> None:
        self.run(step)
        self._review_pauses()

    def _review_pauses(self) -> None:
        if not self._pausable:
            return
        timers, state, self._to_review = self._to_review, self.state, {}
        if (watched := [watch(state) for watch in self.program.watches]) != self._watched:
            timers, self._watched = self._pausable, watched
        for timer in timers:
            verb = timer.frame[0].verb
            if timer.is_paused == bool(verb.only_while(state, *timer.process.subject)):
                self._pause_or_resume(timer)
            if not verb.watch:
                self._to_review[timer] = None

    def ready(self, firsts: list[Step]) -> list[Frame]:
        frames: list[Frame] = [(step, READY, None) for step in firsts]
        self._starting += [(self._process, frame) for frame in reversed(frames)]
        return frames

    def _start(self, step: Step, subject: tuple[int, ...]) -> None:
        process = LiveProcess(step.task, subject, next(self._serials))
        process.frames.append(frame := (step, READY, None))
        self._processes[process] = None
        self._starting.append((process, frame))

    def _turn_to(self, process: LiveProcess, frame: Frame) -> None:
        self._process, self.subject = process, process.subject
        frames = self.frames = process.frames
        self.at = len(frames) - 1 if frames[-1] is frame else place_of(frame, frames)

    def _next_thread(self) -> Step | None:
        if self._starting:
            process, frame = self._starting.pop()
            self._process, self.subject, self.frames = process, process.subject, process.frames
            self.at = place_of(frame, process.frames) if len(process.frames) > 1 else 0
            return frame[0]
        while self._woken:
            for frame in self._woken[0].frames:
                if frame[1] == WOKEN:
                    self._turn_to(self._woken[0], frame)
                    return frame[0].next
            del self._woken[0]
        return self._next_unblocked()

    def _next_unblocked(self) -> Step | None:
        state = self.state
        for process in self._blocked.copy():
            process.is_blocked = False
            for frame in process.frames:
                if frame[1] < BLOCKED:
                    continue
                (step, mode, ticket), process.is_blocked = frame, True
                if mode == QUEUED:
                    if ticket == min(self._queue(step)) and self._has_room(step):
                        self._turn_to(process, frame)
                        return self._take(step)
                elif not (step.verb.settled and self.soonest() == self._chance.now) and step.verb.condition(
                    state, *ticket
                ):
                    self._turn_to(process, frame)
                    return step.next
            if not process.is_blocked:
                self._blocked.remove(process)
        return None

    def _wake_listeners(self, event: Event) -> None:
        kind, components, _ = event
        named = (components.bit_length() - 1,) if components.bit_count() == 1 else members(components)
        for about in (None, *named) if components else list(self._listeners):
            for process, frame in (
                list(listeners.values()) if (listeners := self._listeners.get(about)) else ()
            ):
                verb = frame[0].verb
                if kind in verb.kinds and (not verb.where or verb.where(event, *process.subject)):
                    self._stop_listening(frame)
                    process.frames[place_of(frame, process.frames)] = frame[0], WOKEN, None
                    insort(self._woken, process, key=_order)

    def _stop_listening(self, frame: Frame) -> None:
        listeners = self._listeners[about := frame[2]]
        del listeners[id(frame)]
        if not listeners:
            del self._listeners[about]

    def _upon(self, step: Step) -> None:
        about = step.verb.about and step.verb.about(self.state, *self.subject)
        frame = self.frames[self.at] = step, LISTENING, about
        self._listeners.setdefault(about, {})[id(frame)] = self._process, frame

    def _until(self, step: Step) -> Step | None:
        return super()._until(step) or self._block()

    def _hold(self, step: Step) -> Step | None:
        return super()._hold(step) or self._block()

    def _block(self) -> Step | None:
        if not self._process.is_blocked:
            self._process.is_blocked = True
            insort(self._blocked, self._process, key=_order)
        return None

    def _wait(self, step: Step) -> None:
        length, subject, name = step.verb.duration, self.subject, step.wait_name
        if callable(length):
            length = duration(length(self.state, *subject))
        if subject:
            name = name[0], name[1], subject[0]
        ticks = self._chance.draw_ticks(length, name) if length.ticks is None else length.ticks
        timer = LiveTimer(self._process, length, name, ticks, self._chance.now + ticks)
        timer.frame = self.frames[self.at] = step, TIMED, timer
        self._schedule(timer)
        if step.verb.only_while:
            self._pausable[timer] = self._to_review[timer] = None

    def _schedule(self, timer: LiveTimer) -> None:
        if timer.due < NEVER:
            entry = timer.due, timer.process.order, timer.frame[0].number, next(self._serials), timer
            heapq.heappush(self._heap, entry)

    def _pause_or_resume(self, timer: LiveTimer) -> None:
        now, timer.is_paused = self._chance.now, not timer.is_paused
        if timer.due >= NEVER and not timer.is_paused:
            timer.due += now - NEVER
            self._schedule(timer)
        elif timer.is_paused and timer.due > now:  # A wait with nothing left ends all the same.
            mode, left = timer.frame[0].verb.interrupted, timer.due - now
            if mode == "redraw" and left < timer.length and timer.duration.ticks is None:
                timer.length = self._chance.draw_ticks(timer.duration, timer.name, again=True)
            timer.due = NEVER + (left if mode == "resume" else timer.length)

    def _forget(self, timer: LiveTimer) -> None:
        timer.due = -1
        del timer.frame  # Without that cycle, the garbage collector has nothing to do.
        if self._pausable.pop(timer, 0) is None:
            self._to_review.pop(timer, None)

    def _call_off(self, first: int, end: int) -> None:
        lost = self.frames[first:end]
        while self._starting and place_of(self._starting[-1][1], lost) >= 0:
            self._starting.pop()
        for frame in lost:
            if frame[1] == TIMED and frame[2].due >= 0:  # The winner's own frame is out of date.
                self._forget(frame[2])
            elif frame[1] == LISTENING and id(frame) in self._listeners.get(frame[2], ()):
                self._stop_listening(frame)

    def _draw(self, step: Step) -> Step:  # type: ignore[override]
        self._review_pauses()  # The other machine and the chain stop at a choice, so they see this state.
        distribution = step.verb.distribution(self.state) if step.branches else step.verb.distribution
        outcome = self._chance.draw_outcome(distribution, step, self._stopwatch)
        if step.op is Op.CHOOSE:
            return step.branches[outcome]
        self.adopt(step.verb.action(self.state, outcome), step.agent)
        return step.next

    def _stopwatch(self, step: Step) -> int:
        """The `due` of the timer that has run since the start of the running thread's disaster."""
        for _, mode, timer in reversed(self.frames[: self.at]):
            if mode == TIMED and timer.duration == STOPWATCH:
                return int(timer.due)
        raise no_stopwatch_error(step)

    def _fork(self, step: Step) -> Step:  # type: ignore[override]
        """A branch that begins by listening stops there, so it needs no turn."""
        branches, frames = list(step.branches.values()), self.frames
        frames[self.at] = step, OPEN, None
        while True:
            self.at += 1
            frames.insert(self.at, (first := branches.pop(0), READY, None))
            if first.op is not Op.UPON or not branches:
                break
            self._upon(first)
        if branches:
            frames[self.at + 1 : self.at + 1] = self.ready(branches)
        return first

    def _spawn(self, step: Step) -> None:  # type: ignore[override]
        (self.frames[self.at],) = self.ready([step.next])
        self._start(step.branches[0], ())

    def _spawn_each(self, step: Step) -> Step | None:
        state, subjects = step.verb.action(self.state, *self.subject)
        self.adopt(state, step.agent)
        if not (subjects := list(subjects)):
            return step.next
        if step.next.op is Op.END:
            self._end(step.next)
        else:
            frame = self.frames[self.at] = step.next, READY, None
            self._starting.append((self._process, frame))
        for subject in reversed(subjects):
            self._start(step.branches[0].next, (subject,))
        return None

    def _end(self, step: Step) -> None:
        self.frames.clear()
        del self._processes[self._process]

    def _all_frames(self) -> Iterable[Frame]:
        return (frame for process in self._processes for frame in process.frames)


LiveMachine.operations = operations_of(LiveMachine)
