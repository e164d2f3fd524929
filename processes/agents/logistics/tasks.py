"""The work that each component takes, as arrays, with an object only for a task that comes up.

A task is the repair of a component, and has its number; or it is to bring a generator to a node, and has the
node's number plus `network.size`.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from aftershock.processes.agents.logistics.config import Work
from aftershock.processes.agents.memo import Memo
from aftershock.sim.core.bitsets import from_flags, from_members, member_array
from aftershock.sim.core.errors import ModelError, error_context
from aftershock.sim.core.jit import Floats, Ints
from aftershock.sim.core.wording import suggestion
from aftershock.sim.networks.network import Network
from aftershock.sim.timing.composite_durations import add_durations, scale_duration
from aftershock.sim.timing.durations import Duration, duration

USUAL_SKILLS = "nodes", "links", "submarine"


class TaskKind(NamedTuple):
    """What a work rule asks for, on the components that need one skill."""

    time: Duration
    time_per_km: Duration
    skill: str
    crews: int
    parts: tuple[tuple[str, int], ...]
    tasks: int


class Tasks:
    def __init__(self, network: Network, work: Sequence[Work]) -> None:
        nodes, self._size = len(network.nodes), network.size
        types = [part.data.get("type") for parts in (network.nodes, network.links) for part in parts]
        rules = _rule_of_each(network, types, work)
        skills = np.zeros(len(rules), dtype=np.int64)
        skills[nodes : network.size] = [2 if kind == "submarine" else 1 for kind in types[nodes:]]
        self.kinds: list[TaskKind] = []
        self.kind_numbers: Ints = np.full(len(rules), -1)
        """For each task, its place in `kinds`, or -1 if no rule covers it."""
        self.km: Floats = np.zeros(len(rules))
        """The length that `time_per_km` is for."""
        for code in np.unique((3 * rules + skills)[rules >= 0]).tolist():
            numbers = np.flatnonzero(3 * rules + skills == code)
            self._add_kind(network, work[code // 3], USUAL_SKILLS[code % 3], numbers)
        self.covered = from_flags(rules >= 0)
        self.means = self.seconds("mean")
        self.times = Memo(self._time_of)

    def kind(self, task: int) -> TaskKind:
        return self.kinds[self.kind_numbers.item(task)]

    def site(self, task: int) -> int:
        return task % self._size

    def seconds(self, measure: str) -> Floats:
        """The "mean", "least" or "most" time of each task."""
        pairs = [(getattr(kind.time, measure), getattr(kind.time_per_km, measure)) for kind in self.kinds]
        fixed, per_km = np.array([*pairs, (0.0, 0.0)]).T[:, self.kind_numbers]
        return np.asarray(fixed + np.where(self.km > 0, per_km, 0) * self.km)

    def _time_of(self, task: int) -> Duration:
        kind, km = self.kind(task), self.km.item(task)
        return add_durations(kind.time, scale_duration(kind.time_per_km, km)) if km else kind.time

    def _add_kind(self, network: Network, rule: Work, usual_skill: str, numbers: Ints) -> None:
        time, nodes = duration(rule.time), len(network.nodes)
        if rule.time_per_km is not None and usual_skill != "nodes":
            self.km[numbers] = network.lengths[numbers - nodes]
            for number in numbers[np.isnan(self.km[numbers])][:1]:
                raise ModelError(f"time_per_km needs a length for link {network.links[number - nodes].id!r}")
        elif rule.time_per_km is not None and not time.mean:
            node = network.nodes[self.site(numbers[0])]
            raise ModelError(f"time_per_km is for links, so node {node.id!r} needs a time")
        self.kind_numbers[numbers] = len(self.kinds)
        per_km, parts = duration(rule.time_per_km or "0 s"), tuple(rule.parts.items())
        self.kinds.append(
            TaskKind(time, per_km, rule.skill or usual_skill, rule.crews, parts, from_members(numbers))
        )


def _rule_of_each(network: Network, types: list[object], work: Sequence[Work]) -> Ints:
    """For each task, the number of the most specific rule that covers it, or -1."""
    rules = np.full(network.size + len(network.nodes), -1)
    ranks = rules.copy()
    for number, rule in enumerate(work):
        with error_context(f"the work on {rule.on!r}"):
            rank, tasks = _scope_of(network, types, rule.on)
            for task in tasks[ranks[tasks] == rank][:1].tolist():
                raise ModelError(f"another rule also covers {network.ids(1 << task % network.size)[0]!r}")
            tasks = tasks[ranks[tasks] < rank]
            rules[tasks], ranks[tasks] = number, rank
    return rules


def _scope_of(network: Network, types: list[object], on: str | Sequence[Hashable]) -> tuple[int, Ints]:
    """How specific a rule is, and its tasks."""
    if not isinstance(on, str):
        return 2, member_array(network.bits(on))
    if on == "generators":
        return 0, network.size + np.arange(len(network.nodes))
    if on in ("nodes", "links"):
        return 0, member_array(network.of_kind(on))
    if on not in types:
        known = ["nodes", "links", "generators", *dict.fromkeys(map(str, filter(None, types)))]
        raise ModelError(f"no component has that type (ids go in a list){suggestion(on, known)}")
    return 1, np.flatnonzero([kind == on for kind in types])
