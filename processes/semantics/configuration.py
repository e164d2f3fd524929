"""Where the processes of a program have got to, as a hashable value.

A configuration is the state and a flat list of frames, in written order. Each thread has a frame that says
where it has stopped. Each fork, counted loop, held resource and subject has one ahead of the threads in it.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

from aftershock.processes.language.discrete import DiscreteDistribution, MonthDependent, TimeDependent
from aftershock.processes.semantics.compiler import Step
from aftershock.sim.core.random_streams import WaitName
from aftershock.sim.networks.state import Event, State
from aftershock.sim.timing.durations import Duration

# What a frame is. Plain integers, since frames are hashed and compared in the innermost loop.
SUBJECT, OPEN, HOLDING, READY, WOKEN, CHOOSING, TIMED, LISTENING, BLOCKED, QUEUED = range(10)

Frame = tuple[Step, int, Any]
_new = tuple.__new__  # Twice as fast as a named tuple's own constructor.


class Timer(NamedTuple):
    frame: int
    duration: Duration
    step: Step
    paused: bool


class Configuration(NamedTuple):
    state: State
    frames: tuple[Frame, ...]

    def timers(self) -> list[Timer]:
        """The waits in progress, in the order in which they end if they are due at one instant."""
        state, frames = self
        return [
            _new(Timer, (at, given or step.verb.duration, step, is_paused(state, frames, at)))
            for at, (step, mode, given) in enumerate(frames)
            if mode == TIMED
        ]

    def choice(self) -> tuple[DiscreteDistribution | TimeDependent | MonthDependent, Step] | None:
        """The choice that the machine needs made, or `None` if it is at rest."""
        for step, mode, distribution in self.frames:
            if mode == CHOOSING:
                return distribution or step.verb.distribution, step
        return None

    def listeners(self, event: Event) -> tuple[int, ...]:
        """The frames that `event` would wake."""
        return tuple(listeners(self.frames, event))

    def inherited_timers(self, before: "Configuration") -> list[int]:
        """For each timer, its place among those of the configuration it came from, or -1 if it is new."""
        # A frame that an instant leaves alone stays the same object, and every new wait is a new one.
        places = {id(frame): n for n, frame in enumerate([f for f in before.frames if f[1] == TIMED])}
        return [places.get(id(frame), -1) for frame in self.frames if frame[1] == TIMED]


def subject_of(frames: Sequence[Frame], at: int) -> tuple[int, ...]:
    """The last arguments for the functions of the thread at this frame: its subject, if it has one."""
    if not frames[at][0].has_subject:
        return ()
    while frames[at][1] != SUBJECT:
        at -= 1
    return (frames[at][2],)


def wait_name_of(frames: Sequence[Frame], at: int) -> WaitName:
    step = frames[at][0]
    return (*step.wait_name[:2], subject_of(frames, at)[0]) if step.has_subject else step.wait_name


def is_paused(state: State, frames: Sequence[Frame], at: int) -> bool:
    only_while = frames[at][0].verb.only_while
    return only_while is not None and not only_while(state, *subject_of(frames, at))


def listeners(frames: Sequence[Frame], event: Event) -> list[int]:
    kind, components, _ = event
    return [
        at
        for at, (step, mode, about) in enumerate(frames)
        if mode == LISTENING
        and kind in step.verb.kinds
        and (about is None or not components or components >> about & 1)
        and (not step.verb.where or step.verb.where(event, *subject_of(frames, at)))
    ]


def task_of(frame: Frame) -> int:
    return frame[0].task


def place_for(frames: Sequence[Frame], header: Step, subject: int) -> int:
    """Where the frames of a new copy of a process go: after those of the same or a lower subject."""
    place = at = bisect_right(frames, header.task, key=task_of)
    while at and frames[at - 1][0].task == header.task:
        at -= 1
        if frames[at][1] == SUBJECT:
            if frames[at][2] <= subject:
                break
            place = at
    return place
