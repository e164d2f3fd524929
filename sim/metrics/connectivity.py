"""Average two-terminal reliability (ATTR) and its weighted form, counted by union-find."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from aftershock.sim.core.bitsets import pack
from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.jit import Floats, Ints
from aftershock.sim.metrics.tracked_metric import TrackedMetric
from aftershock.sim.metrics.tracked_parts import WEIGHT_BITS, PartsFormula, parts_tracker
from aftershock.sim.metrics.tracker import MetricTracker
from aftershock.sim.networks.network import Network
from aftershock.sim.networks.state import State
from aftershock.sim.networks.union_find import connected_pairs


class ConnectedShare(TrackedMetric):
    """ATTR: the share of all node pairs that are connected."""

    name = "attr"
    description = "share of node pairs connected"
    monotone = is_path_based = is_compiled = True
    depends_on_length = False
    low, high = 0.0, 1.0

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        name = self.name
        self.weights, self._all_pairs = self._weigh()
        if not self._all_pairs:
            needs = "two nodes with a weight above 0" if name == "wattr" else "two nodes"
            raise ModelError(f"{name} counts pairs of nodes, so it needs at least {needs}")

    def of_sets(self, failure_sets: Ints) -> Floats:
        return connected_pairs(failure_sets, self.network.ends, self.weights) / self._all_pairs

    def of_states(self, states: Sequence[State]) -> Floats:
        return self.of_sets(pack([state.down for state in states], self.network.size))

    def effect_of_parts(self, parts: list[list[int]]) -> str:
        if self.intact == 1:
            return f"Only one part has any weight, so {self.name} leaves the others out."
        digits = next((n for n in range(4, 17) if float(f"{self.intact:.{n}g}") < 1), 17)
        return (
            f"Nodes in different parts never count as connected, so the intact {self.name} is "
            f"{self.intact:.{digits}g}, not 1."
        )

    def _weigh(self) -> tuple[Floats, float]:
        """The weight of each node, and that of all pairs."""
        nodes = len(self.network.nodes)
        return np.ones(nodes), nodes * (nodes - 1) / 2

    def _new_tracker(self) -> MetricTracker:
        return parts_tracker(self.network, PartsFormula(per_pair=1.0, total=self._all_pairs))


class WeightedConnectedShare(ConnectedShare):
    """WATTR: as ATTR, with the pair of nodes u and v weighted by w(u)·w(v)."""

    name = "wattr"
    description = "weighted share of node pairs connected"

    def of_sets(self, failure_sets: Ints) -> Floats:
        return self._in_batch(failure_sets) if self._batch_agrees else self._present.values(failure_sets)

    def _in_batch(self, failure_sets: Ints) -> Floats:
        # With fractional weights the order of the sum moves the last digits, and a threshold could notice.
        return super().of_sets(failure_sets).round(13)

    @cached_property
    def _batch_agrees(self) -> bool:
        """Whether the quicker sum of floats gives `intact` too, as it must for no damage to be no loss."""
        return bool(self._in_batch(pack([0], self.network.size))[0] == self.intact)

    def _weigh(self) -> tuple[Floats, float]:
        """The tracker needs whole weights. The heaviest node is kept apart, since it may dwarf all the rest.

        It is the tracker's one source, so its pairs weigh its own weight times the weight that it reaches.
        """
        weights = np.array([node.weight for node in self.network.nodes], dtype=float)
        self._heaviest, others = np.array([weights.argmax()]), weights.copy()
        others[self._heaviest] = 0
        unit = math.frexp(others.sum())[1] - WEIGHT_BITS
        self._whole_weights = np.rint(np.ldexp(others, -unit)).astype(np.int64)
        whole = self._whole_weights.tolist()
        pairs = (sum(whole) ** 2 - sum(weight * weight for weight in whole)) // 2
        self._per_reached, exponent = math.frexp(weights.max())
        self._per_pair = math.ldexp(1.0, unit - exponent) if pairs else 0.0
        self._total = self._per_pair * pairs + self._per_reached * sum(whole)
        return weights, math.ldexp(self._total, unit + exponent)

    def _new_tracker(self) -> MetricTracker:
        formula = PartsFormula(
            per_pair=self._per_pair, per_reached=self._per_reached, total=self._total, is_rounded=True
        )
        return parts_tracker(self.network, formula, weights=self._whole_weights, sources=self._heaviest)
