"""What the tables of all compiled agents have in common. They are made once for a model, and never change."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from aftershock.processes.compiled.run import Run
from aftershock.processes.model import Model
from aftershock.sim.core.structs import Handler, Struct
from aftershock.sim.timing.durations import Duration, DurationLike, duration


class NotCompilableError(Exception):
    """Its text is what is in the way, such as "the agent attacker"."""


@dataclass
class SharedTables:
    model: Model
    laws: list[float] = field(default_factory=list)
    names: dict[str, int] = field(default_factory=dict)
    """The number of each agent's name."""
    reads_calendar: bool = False
    _places: dict[Duration, int] = field(default_factory=dict)

    def law(self, length: DurationLike) -> int:
        """Where the law of this duration begins in `laws`."""
        if (length := duration(length)) not in self._places:
            if length.kernel_law is None:
                raise NotCompilableError(f"the duration {length}, which only Python can draw")
            self._places[length] = len(self.laws)
            self.laws += length.kernel_law.tolist()
        return self._places[length]

    def name(self, agent: str) -> int:
        return self.names.setdefault(agent, len(self.names))


@dataclass(frozen=True)
class Placement:
    """What an agent is told when its state is made for one thread."""

    run: Run
    number: int
    seed: int
    room: int
    """How many it must allow for of things that have no bound, such as orders on their way."""


class CompiledAgent(ABC):
    @abstractmethod
    def most_timers(self, room: int) -> int: ...

    @abstractmethod
    def new_agent(self, place: Placement) -> tuple[Handler, Struct]:
        """Its handler, and the state that the handler takes."""
