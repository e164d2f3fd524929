"""Reward structures: the results that agents add, as sums over time and events, as a chain has them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import repeat

from aftershock.processes.language.result_spec import Quantity, ResultSpec
from aftershock.sim.networks.state import Event, State

Amounts = Mapping[str, float]
Row = tuple[float, ...]
_ZEROS = repeat(0.0)


@dataclass(frozen=True)
class RewardSpec:
    """How one result is accumulated. It is `start` in an episode that adds nothing to it."""

    start: float
    low: float
    high: float
    timed: bool
    """Whether it is in seconds, and so to be reported in the model's unit."""
    yearly: str
    """Its name as a rate over a horizon, if it has one."""
    standing: float
    """What a year adds to that rate whatever happens."""


@dataclass
class Rewards:
    by_name: dict[str, RewardSpec] = field(default_factory=dict)
    shares: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = field(default_factory=dict)
    """Ratios of means: each is a / (a + b), for the sums a and b of two lists of readings."""
    constants: dict[str, float] = field(default_factory=dict)
    over_time: list[Callable[[State], Amounts]] = field(default_factory=list)
    """What each second in a state adds."""
    at_events: dict[str, list[Callable[[Event, State], Amounts]]] = field(default_factory=dict)
    """By kind: the functions of `on_event`."""
    specs: list[ResultSpec] = field(default_factory=list)
    """Of every result that was added."""
    cautions: dict[str, tuple[str, tuple[str, ...]]] = field(default_factory=dict)
    """By kind of event: what a reader must be told if it ever happens, and the results that count it."""

    def add(
        self, spec: ResultSpec, *, start: float = 0.0, yearly: ResultSpec | None = None, standing: float = 0.0
    ) -> None:
        """Add a result: `start`, plus what `over_time` and `on_event` give under its name in an episode.

        A time is given in seconds. Over a horizon it is reported as `yearly`, if at all, plus `standing`.
        """
        is_time = spec.quantity is Quantity.TIME
        self.by_name[spec.name] = RewardSpec(
            start, *spec.range, is_time, yearly.name if yearly else "", standing
        )
        self.specs += [spec, yearly] if yearly else [spec]

    def on_event(self, kind: str, amounts: Callable[[Event, State], Amounts]) -> None:
        """Say what each event of this kind adds, given the state just after it. Several agents may do so."""
        self.at_events.setdefault(kind, []).append(amounts)

    def add_count(self, kind: str, spec: ResultSpec, yearly: ResultSpec, caution: str = "") -> None:
        """Add the number of events of a kind. With a `caution`, results in which there are any say that."""
        self.add(spec, yearly=yearly)
        self.on_event(kind, lambda event, state: {spec.name: 1})
        if caution:
            self.cautions[kind] = caution, (spec.name, yearly.name)

    def add_share(self, spec: ResultSpec, part: Iterable[ResultSpec], rest: Iterable[ResultSpec]) -> None:
        """Add a / (a + b), where a is the sum of the means of `part`, and b that of `rest`."""
        self.shares[spec.name] = tuple(one.name for one in part), tuple(one.name for one in rest)
        self.specs.append(spec)

    def add_constant(self, spec: ResultSpec, value: float) -> None:
        self.constants[spec.name] = value
        self.specs.append(spec)

    def rates(self, state: State) -> Row:
        if len(self.over_time) == 1:
            return tuple(map(self.over_time[0](state).get, self.by_name, _ZEROS))
        return self._row([meter(state) for meter in self.over_time])

    def counts(self, events: Iterable[tuple[str, Event, State]]) -> list[Row]:
        """What each of these entries of a log adds, if it has a reward."""
        at_events = self.at_events
        return [
            self._row([amounts(event, state) for amounts in at_events[event.kind]])
            for _, event, state in events
            if event.kind in at_events
        ]

    def _row(self, parts: list[Amounts]) -> Row:
        if len(parts) == 1:
            return tuple(map(parts[0].get, self.by_name, _ZEROS))
        row = dict.fromkeys(self.by_name, 0.0)
        for amounts in parts:
            for name, amount in amounts.items():
                row[name] += amount
        return tuple(row.values())
