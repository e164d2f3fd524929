"""Compiles processes to numbered steps, so that where a process has got to is a small hashable value."""

from collections import Counter, deque
from collections.abc import Hashable, Iterable
from enum import IntEnum, auto
from typing import Any

from aftershock.processes.language import verbs
from aftershock.processes.language.verbs import Process
from aftershock.sim.core.random_streams import WaitName


class Op(IntEnum):
    WAIT = auto()
    ACT = auto()
    DRAW = auto()
    CHOOSE = auto()
    SWITCH = auto()
    UNTIL = auto()
    UPON = auto()
    FORK = auto()
    JOIN = auto()
    WIN = auto()
    COUNT = auto()
    ROUND = auto()
    HOLD = auto()
    RELEASE = auto()
    SPAWN = auto()
    SPAWN_EACH = auto()
    SUBJECT = auto()
    PASS = auto()
    END = auto()


class Step:
    """One instruction. The steps inside a fork have the numbers from its own to its `last`."""

    __slots__ = (
        "agent",
        "branches",
        "has_subject",
        "last",
        "next",
        "number",
        "only_waits",
        "op",
        "opener",
        "task",
        "verb",
        "wait_name",
    )

    next: "Step"
    opener: "Step"
    """The fork that a JOIN or WIN closes."""
    wait_name: WaitName

    def __init__(self, op: Op, verb: Any, agent: str, number: int, task: int) -> None:
        self.op = op
        self.verb = verb
        self.agent = agent
        self.number = self.last = number
        self.task = task
        """Which agent or spawned process it is in, counted in written order."""
        self.branches: dict[Hashable, Step] = {}
        self.has_subject = False
        """Whether it is within `spawn_each`."""
        self.only_waits = False
        """Whether it is a fork whose branches all begin by waiting, for an event or for some time."""


class Program:
    """The steps of some expanded processes. `starts` has the first step of each."""

    def __init__(self, processes: Iterable[Process]) -> None:
        self.steps: list[Step] = []
        self._task = 0
        self._spawned: deque[Step] = deque()
        self.starts = [self._with_spawned(process) for process in processes]
        places = Counter[str]()
        for step in self.steps:
            if step.op is Op.WAIT and step.verb.purpose:
                step.wait_name = step.agent, step.verb.purpose, step.verb.subject
            elif step.op is Op.WAIT:
                places[step.agent] += 1
                step.wait_name = step.agent, "wait", places[step.agent]
            if step.op is not Op.END:
                step.next = _past_passes(step.next)
            step.branches = {key: _past_passes(branch) for key, branch in step.branches.items()}
            step.only_waits = (
                step.op is Op.FORK and not step.has_subject and all(map(_waits, step.branches.values()))
            )
        self.heard = {kind for step in self.steps if step.op is Op.UPON for kind in step.verb.kinds}
        """The kinds of event that some process may wait for."""
        waits = [step.verb for step in self.steps if step.op is Op.WAIT]
        self.has_restarts = any(wait.interrupted != "resume" for wait in waits)
        self.has_redraws = any(wait.interrupted == "redraw" for wait in waits)
        self.has_pauses = any(wait.only_while for wait in waits)
        self.watches = list(dict.fromkeys(wait.watch for wait in waits if wait.watch))
        conditions = [step.verb for step in self.steps if step.op is Op.UNTIL]
        self.has_settled = any(until.settled for until in conditions)
        self.reads_clock = any(until.reads_clock for until in conditions)
        self.has_queues = any(step.op is Op.HOLD for step in self.steps)

    def steps_of(self, start: Step) -> list[Step]:
        """Those of the process that begins with one of the `starts`, and of all that it spawns."""
        end = next((later.number for later in self.starts if later.number > start.number), None)
        return self.steps[start.number : end]

    def _with_spawned(self, process: Process) -> Step:
        start = self._task_of(process, "")
        while self._spawned:
            spawn = self._spawned.popleft()
            first = len(self.steps)
            spawn.branches[0] = self._task_of(spawn.verb.parts[0], spawn.agent)
            if spawn.op is Op.SPAWN_EACH:
                header = self._step(Op.SUBJECT, spawn.verb, spawn.agent)
                header.next, spawn.branches[0] = spawn.branches[0], header
                for step in self.steps[first:]:
                    step.has_subject = True
        return start

    def _task_of(self, process: Process, agent: str) -> Step:
        self._task += 1
        first, last = self._lay_out(process, agent)
        last.next = self._step(Op.END, process, agent)
        return first

    def _step(self, op: Op, verb: Process, agent: str) -> Step:
        self.steps.append(Step(op, verb, agent, len(self.steps), self._task))
        return self.steps[-1]

    def _lay_out(self, process: Process, agent: str) -> tuple[Step, Step]:
        """The first step of `process`, and the one whose `next` is to be whatever follows it."""
        match process:
            case verbs.Named():
                return self._lay_out(process.parts[0], process.name)
            case verbs.Sequence():
                first = last = self._step(Op.PASS, process, agent)
                for part in process.parts:
                    last.next, last = self._lay_out(part, agent)
                return first, last
            case verbs.Together() | verbs.Race():
                closing = Op.WIN if isinstance(process, verbs.Race) else Op.JOIN
                return self._branching(process, agent, Op.FORK, closing, range(len(process.parts)))
            case verbs.Choose():
                return self._branching(process, agent, Op.CHOOSE, Op.PASS, range(len(process.parts)))
            case verbs.Switch():
                return self._branching(process, agent, Op.SWITCH, Op.PASS, process.keys)
            case verbs.Hold():
                return self._branching(process, agent, Op.HOLD, Op.RELEASE, [0])
            case verbs.Repeat():
                count, test = self._step(Op.COUNT, process, agent), self._step(Op.ROUND, process, agent)
                count.next = test
                test.branches[0], last = self._lay_out(process.parts[0], agent)
                last.next = test
                return count, test
        step = self._step(_SINGLE_STEPS[type(process)], process, agent)
        if step.op in (Op.SPAWN, Op.SPAWN_EACH):
            self._spawned.append(step)
        return step, step

    def _branching(
        self, process: verbs.Composite, agent: str, opening: Op, closing: Op, keys: Iterable[Hashable]
    ) -> tuple[Step, Step]:
        opener, closer = self._step(opening, process, agent), self._step(closing, process, agent)
        opener.next, closer.opener = closer, opener
        for key, part in zip(keys, process.parts, strict=True):
            opener.branches[key], last = self._lay_out(part, agent)
            last.next = closer
        opener.last = len(self.steps) - 1
        return opener, closer


_SINGLE_STEPS: dict[type[Process], Op] = {
    verbs.Wait: Op.WAIT,
    verbs.Act: Op.ACT,
    verbs.Draw: Op.DRAW,
    verbs.Until: Op.UNTIL,
    verbs.Upon: Op.UPON,
    verbs.Spawn: Op.SPAWN,
    verbs.SpawnEach: Op.SPAWN_EACH,
}


def _waits(step: Step) -> bool:
    if step.op is Op.WAIT:
        return not callable(step.verb.duration) and not step.verb.duration.is_instant
    return step.op is Op.UPON


def _past_passes(step: Step) -> Step:
    while step.op is Op.PASS or (step.op is Op.COUNT and step.verb.times is None):
        step = step.next
    return step
