"""Spawned processes that only wait, kept out of the machine's way so that no event costs time for each.

The machine knows nothing of this. If a move turns out to concern a parked process, the interpreter puts that
back and makes the move again, which it may since actions are pure.
"""

import heapq
from dataclasses import dataclass, field
from itertools import count

from aftershock.processes.runtime.transition_cache import NEVER, CachedState, CachedTransition
from aftershock.processes.semantics.compiler import Program
from aftershock.processes.semantics.configuration import (
    BLOCKED,
    LISTENING,
    SUBJECT,
    TIMED,
    Configuration,
    Frame,
    is_paused,
    place_for,
)
from aftershock.sim.core.bitsets import members
from aftershock.sim.networks.state import State

Position = tuple[CachedState, list[int], list[int]]
"""A configuration, with the tick at which each of its timers is due, and the ticks that each takes in all."""


@dataclass(eq=False, slots=True)
class ParkedProcess:
    frames: list[Frame]
    due: list[int] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)
    pauses: list[tuple[int, bool]] = field(default_factory=list)
    """The frame of each wait that can be paused, and whether it is."""
    hears: list[tuple[str, int | None]] = field(default_factory=list)
    """Each kind of event that it waits for, with the component if only one matters."""


class Parking:
    def __init__(self, program: Program) -> None:
        self._watches, self._keeps_lengths = program.watches, program.has_restarts
        self._watched: list[object] = []
        self._parked: dict[ParkedProcess, None] = {}
        self._by_due: list[tuple[int, int, ParkedProcess]] = []
        """A heap, in which some may no longer be parked."""
        self._serials = count()
        self._listeners: dict[str, dict[int | None, dict[ParkedProcess, None]]] = {
            k: {} for k in program.heard
        }

    def soonest(self) -> int:
        while self._by_due and self._by_due[0][2] not in self._parked:
            heapq.heappop(self._by_due)
        return self._by_due[0][0] if self._by_due else NEVER

    def due_at(self, now: int) -> list[ParkedProcess]:
        found = []
        while self.soonest() == now:
            found.append(heapq.heappop(self._by_due)[2])
        return found

    def concerned_by(self, move: CachedTransition) -> list[ParkedProcess]:
        """Those that an event of the move may wake, or whose waits it pauses or resumes."""
        found: dict[ParkedProcess, None] = {}
        for _, (kind, components, _), _ in move.log:
            if listeners := self._listeners.get(kind):
                for about in (None, *members(components)) if components else listeners:
                    found.update(listeners.get(about, ()))
        state = move.target.state
        if (watched := [watch(state) for watch in self._watches]) != self._watched:
            toggled = [process for process in self._parked if _is_toggled(process, state)]
            found.update(dict.fromkeys(toggled))
            self._watched = self._watched if found else watched
        return list(found)

    def park(self, position: Position, now: int) -> Position:
        """What is left once each process with a subject that can be parked is."""
        cached, due, lengths = position
        frames, timers = cached.configuration.frames, cached.timers
        left = ParkedProcess([])
        at = place = 0
        while at < len(frames):
            process = ParkedProcess([]) if frames[at][1] == SUBJECT else left
            task, is_quiet = frames[at][0].task, True
            while True:
                step, mode, about = frame = frames[at]
                if mode == TIMED:
                    process.due.append(due[place])
                    process.lengths.append(lengths[place] if self._keeps_lengths else 0)
                    if step.verb.only_while:
                        process.pauses.append((len(process.frames), timers[place].paused))
                    is_quiet &= due[place] > now
                    place += 1
                elif mode == LISTENING and process is not left:
                    process.hears += [(kind, about) for kind in step.verb.kinds]
                process.frames.append(frame)
                is_quiet &= mode < BLOCKED
                at += 1
                if at == len(frames) or frames[at][1] == SUBJECT or frames[at][0].task != task:
                    break
            if process is not left and is_quiet:
                self._add(process)
            elif process is not left:
                left.frames += process.frames
                left.due += process.due
                left.lengths += process.lengths
        return _position(cached.state, left.frames), left.due, left.lengths

    def unpark(self, position: Position, processes: list[ParkedProcess]) -> Position:
        cached, due, lengths = position
        frames = list(cached.configuration.frames)
        timed = [frame for frame in frames if frame[1] == TIMED]
        times = dict(
            zip(map(id, timed), zip(due, lengths if self._keeps_lengths else due, strict=True), strict=True)
        )
        for process in sorted(processes, key=_order):
            self._remove(process)
            header, _, subject = process.frames[0]
            at = place_for(frames, header, subject)
            frames[at:at] = process.frames
            timed = [frame for frame in process.frames if frame[1] == TIMED]
            times.update(zip(map(id, timed), zip(process.due, process.lengths, strict=True), strict=True))
        pairs = [times[id(frame)] for frame in frames if frame[1] == TIMED]
        return _position(cached.state, frames), [end for end, _ in pairs], [ticks for _, ticks in pairs]

    def _add(self, process: ParkedProcess) -> None:
        self._parked[process] = None
        if (soonest := min(process.due, default=NEVER)) < NEVER:
            heapq.heappush(self._by_due, (soonest, next(self._serials), process))
        for kind, about in process.hears:
            self._listeners[kind].setdefault(about, {})[process] = None

    def _remove(self, process: ParkedProcess) -> None:
        del self._parked[process]
        for kind, about in process.hears:
            listeners = self._listeners[kind]
            del listeners[about][process]
            if not listeners[about]:
                del listeners[about]


def _order(process: ParkedProcess) -> tuple[int, int]:
    header, _, subject = process.frames[0]
    return header.task, subject


def _is_toggled(process: ParkedProcess, state: State) -> bool:
    return any(is_paused(state, process.frames, at) != paused for at, paused in process.pauses)


def _position(state: State, frames: list[Frame]) -> CachedState:
    return CachedState(Configuration(state, tuple(frames)), is_transient=True)
