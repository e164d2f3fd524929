"""Nodes that go down when their suppliers do, and come back after them."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

from aftershock.processes.language.agent import NonRepairingAgent, Setting
from aftershock.processes.language.verbs import (
    Process,
    Until,
    Upon,
    Wait,
    act,
    for_subject,
    its_subject,
    repeat,
    sequence,
    spawn_each,
    when,
)
from aftershock.sim.core.arguments import checked_strictly
from aftershock.sim.core.bitsets import first_member
from aftershock.sim.core.errors import ModelError
from aftershock.sim.networks.dependencies import Needs, alternatives
from aftershock.sim.networks.network import Network
from aftershock.sim.networks.state import UNSUPPLIED, State
from aftershock.sim.networks.supply import Supplies
from aftershock.sim.timing.durations import DurationLike, duration

SUPPLY_LOST, SUPPLY_BACK = "supply lost", "supply back"
"""Events: a node that was about to restart stays down, or one that was about to go down stays up."""
_CHANGING = "about to go down or to restart"


@checked_strictly
@dataclass(frozen=True)
class Dependence(NonRepairingAgent):
    """Nodes that go down when their suppliers do, and come back after them.

    A node without supply is down in every metric, but is not failed. Nodes that need one another come back
    together.

    Parameters
    ----------
    needs : mapping
        For each dependent node, a list of needs. A need is one supplier, or a list of alternatives, as in
        `{"router": ["substation", ["uplink 1", "uplink 2"]]}`.
    delay : duration, optional
        How long a need must be unmet before the node goes down, such as "4 h". By default no time.
    restart : duration, optional
        How long all its needs must be met before it comes back, such as "30 min". By default no time.
    needs_repair : bool, default False
        Whether a node that goes down is also damaged, and so needs a crew.
    connected : sequence of iterables, optional
        Groups of nodes. A node in one also needs to be in that group's largest connected part.

    References
    ----------
    Ganin et al. (2016), whose cascades advance in steps, where these run in continuous time.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import Crews, Dependence, once, strike
    >>> network = ash.Network([ash.Node("grid"), ash.Node("router")])
    >>> agents = Dependence({"router": ["grid"]}, delay="4 h", restart="1 h"), Crews(node_time="10 h")
    >>> model = ash.Model(network, once(strike(["grid"])), *agents, metric="functionality", unit="h")
    >>> ash.trace(model).query("agent == 'dependence'")[["time", "event"]].values.tolist()
    [[4.0, 'outage'], [11.0, 'restart']]
    """

    needs: Needs
    _: KW_ONLY
    delay: DurationLike | None = None
    restart: DurationLike | None = None
    needs_repair: bool = False
    connected: Sequence[Iterable[Hashable]] = ()

    name = "dependence"
    takes_nodes_out_of_service = True

    def __post_init__(self) -> None:
        listed = {node: [list(need) for need in own] for node, own in alternatives(self.needs).items()}
        object.__setattr__(self, "needs", listed)
        if not all(isinstance(group, Iterable) and not isinstance(group, str) for group in self.connected):
            raise ModelError('connected must be a list of groups of nodes, like [["a", "b", "c"]]')
        object.__setattr__(self, "connected", tuple(map(tuple, self.connected)))
        for length in (self.delay, self.restart):
            if length is not None:
                duration(length)

    def __hash__(self) -> int:
        return hash(tuple(self.needs))

    def knock_on(self, network: Network) -> Callable[[State], State] | None:
        if self.delay is not None and duration(self.delay).mean:
            return None
        supplies = Supplies(network, self.needs, self.connected)

        def settle(state: State) -> State:
            while fresh := supplies.unsupplied_nodes(state) & ~state.get(UNSUPPLIED):
                state = state.set(UNSUPPLIED, state.get(UNSUPPLIED) | fresh & -fresh)
            return state

        return settle

    def expand(self, setting: Setting) -> Process:
        setting.require_only(self)
        supplies = Supplies(setting.network, self.needs, self.connected)
        if self.needs_repair:
            setting.exposed |= supplies.dependents

        def unanswered(state: State) -> int:
            """The nodes that should begin to go down or to come back, or should give that up."""
            return int(supplies.unsupplied_nodes(state) ^ state.get(UNSUPPLIED) ^ state.get(_CHANGING))

        def answer(state: State) -> tuple[State, list[int]]:
            node = first_member(unanswered(state))
            is_down, changing = state.get(UNSUPPLIED) >> node & 1, state.get(_CHANGING)
            if changing >> node & 1:
                state = state.set(_CHANGING, changing ^ 1 << node)
                return state.announce(SUPPLY_LOST if is_down else SUPPLY_BACK, 1 << node), []
            if (self.restart if is_down else self.delay) is None:
                return self._change(state, node), []
            return state.set(_CHANGING, changing | 1 << node), [node]

        def is_down(state: State, node: int) -> bool:
            return bool(state.get(UNSUPPLIED) >> node & 1)

        waiting = when(for_subject(is_down), _after(self.restart, "restart"), _after(self.delay, "delay"))
        given_up = Upon((SUPPLY_LOST, SUPPLY_BACK), None, its_subject)
        change = waiting >> act(for_subject(self._change)) | given_up
        # One node at a time, and the other agents react to each.
        return repeat(Until(unanswered, defers=True) >> spawn_each(answer, change))

    def _change(self, state: State, node: int) -> State:
        bit, unsupplied = 1 << node, state.get(UNSUPPLIED)
        state = state.set(_CHANGING, state.get(_CHANGING) & ~bit).set(UNSUPPLIED, unsupplied ^ bit)
        if unsupplied & bit:
            return state.announce("restart", bit)
        state = state.announce("outage", bit)
        return state.fail(bit & ~state.failed) if self.needs_repair else state


def _after(length: DurationLike | None, purpose: str) -> Process:
    return sequence() if length is None else Wait(duration(length), purpose=purpose)
