"""The supply tracker against its definition, written with bit sets and worked out afresh for each state."""

import pickle

import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import aftershock as ash
from aftershock.sim.core.bitsets import bit_set, members
from aftershock.sim.core.jit import entry_kernel
from aftershock.sim.networks.state import STAND_INS, UNPOWERED, UNSUPPLIED, State
from aftershock.sim.networks.supply import Supplies, refresh, reset_supply, set_status


class Definition:
    def __init__(self, network, needs, groups):
        self._network, self._groups = network, list(map(bit_set, groups))
        self._needs = {
            node: [bit_set(need) for need in own if node not in need] for node, own in needs.items()
        }
        graph = nx.DiGraph()
        graph.add_nodes_from(needs)
        graph.add_edges_from(
            (node, other) for node, own in self._needs.items() for need in own for other in members(need)
        )
        for group in groups:
            nx.add_cycle(graph, group)
        parts = nx.strongly_connected_components(graph)
        self._cycles = {node: bit_set(part) for part in parts for node in part}

    def unsupplied_nodes(self, state):
        down = state.down
        unsupplied = down & ~state.set(UNSUPPLIED, 0).down
        viable = unsupplied & ~(cut_off := self._cut_off(down, unsupplied))
        while (unmet := self._unmet(down, viable)) & viable:
            viable &= ~unmet
        return unmet | cut_off

    def _unmet(self, down, viable):
        return bit_set(
            node
            for node, own in self._needs.items()
            if not all(need & (~down | viable & self._cycles[node]) for need in own)
        )

    def _cut_off(self, down, unsupplied):
        """The nodes that are apart from their group.

        So is an unsupplied one that the cascade would take down, or two parts could alternate for ever.
        """
        lost, cut_off = self._down_after_cascade(down & ~unsupplied) if self._groups else 0, 0
        for group in self._groups:
            core = self._largest_part(group, down) | group & ~lost
            cut_off |= group & (unsupplied & lost | ~self._with_neighbours(core, down))
        return cut_off

    def _down_after_cascade(self, damaged):
        """What would be down in the end, if there were no repairs."""
        down, before = damaged, -1
        while down != before:
            before = down
            for group in self._groups:
                down |= self._unmet(down, 0)
                down |= group & ~self._largest_part(group, down)
        return down

    def _largest_part(self, group, down):
        graph = nx.Graph()
        graph.add_nodes_from(members(group & ~down))
        graph.add_edges_from(pair for pair in self._working_links(down) if set(pair) <= set(graph))
        return bit_set(max(sorted(nx.connected_components(graph), key=min), key=len, default=()))

    def _with_neighbours(self, part, down):
        """`part`, and the nodes that would join it if they worked. With no part, any node can start one."""
        pairs = map(bit_set, self._working_links(down))
        return part | bit_set(node for pair in pairs if pair & part for node in members(pair)) if part else -1

    def _working_links(self, down):
        ends = enumerate(self._network.ends.tolist(), len(self._network.nodes))
        return [pair for link, pair in ends if not down >> link & 1]


def random_case(rng):
    """Groups may overlap. Each is a stretch of a line, so it is connected when intact."""
    nodes = rng.choice([2, 4, 7, 10, 70])
    ends = [(node, node + 1) for node in range(nodes - 1)]
    ends += [(rng.randrange(nodes), rng.randrange(nodes)) for _ in range(rng.randrange(nodes))]
    network = ash.Network(
        map(ash.Node, range(nodes)), [ash.Link(f"e{n}", pair) for n, pair in enumerate(ends)]
    )
    needs = {
        node: [rng.sample(range(nodes), rng.choice([1, 1, 2])) for _ in range(rng.randrange(3))]
        for node in range(1, nodes)
    }
    stretches = [sorted(rng.sample(range(nodes + 1), 2)) for _ in range(rng.choice([0, 0, 1, 2, 3]))]
    return network, needs | {0: [[1]]}, [list(range(*stretch)) for stretch in stretches]


@settings(max_examples=150)
@given(st.randoms(use_true_random=True))
def test_the_nodes_that_lack_supply_are_those_of_the_definition(rng):
    case = network, *_ = random_case(rng)
    supplies, definition, state = Supplies(*case), Definition(*case), State()
    for step in range(30):
        lacking = supplies.unsupplied_nodes(state)
        assert lacking == definition.unsupplied_nodes(state)
        change = rng.choice(["fail", "fail", "repair", "follow", "follow", STAND_INS, UNPOWERED, UNSUPPLIED])
        if change == "fail":
            state = state.fail(1 << rng.randrange(network.size))
        elif change == "repair":
            state = state.repair(rng.getrandbits(network.size)).set(UNPOWERED, 0)
        elif change == "follow":
            state = state.set(UNSUPPLIED, lacking)
        else:
            state = state.set(change, state.get(change) ^ 1 << rng.randrange(len(network.nodes)))
        if step == 20:
            supplies = pickle.loads(pickle.dumps(supplies))


@entry_kernel
def _changes(tracker, component, is_out, is_unsupplied):
    if component < 0:
        reset_supply(tracker)
    else:
        set_status(tracker, component, is_out, is_unsupplied)
    return refresh(tracker)


def test_a_tracker_lists_the_nodes_whose_flag_changed():
    network = ash.Network(map(ash.Node, range(4)))
    tracker = Supplies(network, {1: [0, 2], 2: [1], 3: [2]}, []).tracker()

    def changed(*status):
        return sorted(tracker.changed[: _changes(tracker, *status)].tolist())

    assert changed(0, True, False) == [1]
    assert changed(0, True, False) == []
    assert changed(1, False, True) == [2]
    assert changed(2, False, True) == [3]
    assert changed(0, False, False) == [1, 2]  # The cycle can start again, but 3 must wait for it.
    assert np.flatnonzero(tracker.lacking).tolist() == [3]
    assert changed(-1, False, False) == []
    assert not tracker.lacking.any()
    assert changed(2, True, False) == [1, 3]
