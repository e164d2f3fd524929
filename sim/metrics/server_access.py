"""Metrics of how far each node is from a server, after Gajić et al."""

import math
import sys
from abc import abstractmethod
from collections.abc import Hashable

import numpy as np

from aftershock.sim.core.checks import check_finite
from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.jit import Floats
from aftershock.sim.core.wording import count_of
from aftershock.sim.metrics.servers import SPARES, TIE, require_routes
from aftershock.sim.metrics.tracked_distances import distances_tracker
from aftershock.sim.metrics.tracked_metric import TrackedMetric
from aftershock.sim.metrics.tracked_parts import PartsFormula, parts_tracker
from aftershock.sim.metrics.tracker import MetricTracker
from aftershock.sim.networks.network import Network
from aftershock.sim.networks.state import State


class ServerMetric(TrackedMetric):
    """A metric of each node's distance to the nearest working server, along the best route that is left."""

    is_path_based = True
    _unserved_count = "as unserved"

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        require_routes(network)
        self._servers = np.array([network.index(server) for server in network.servers], dtype=np.int64)

    def depends_on(self, state: State) -> Hashable:
        return state.down, state.get(SPARES)

    @abstractmethod
    def scores(self, distances: Floats) -> Floats:
        """What a node at each of these distances counts for. The metric is the mean over the nodes."""

    def effect_of_parts(self, parts: list[list[int]]) -> str:
        servers = set(self._servers.tolist())
        if unserved := sum(len(part) for part in parts if servers.isdisjoint(part)):
            return (
                f"Even when intact, {self.name} counts {count_of(unserved, 'node')} {self._unserved_count}, "
                "for want of a server in the same part."
            )
        return "Each part has a server, and none can stand in for that of another part."

    def _spare_servers(self, state: State) -> int:
        return int(state.get(SPARES))


class ServerDistance(ServerMetric):
    name = "server_distance"
    description = "mean distance to a server (km)"
    parameter_names = ("penalty",)
    higher_is_worse = is_concave_in_length = True
    _unserved_count = "at the penalty"

    def __init__(self, network: Network, penalty: float | None) -> None:
        super().__init__(network)
        if penalty is None:
            raise ModelError("server_distance needs a penalty: the distance of a node that reaches no server")
        self.penalty = check_finite("the penalty", penalty, 0, 1e100)
        longest_route = math.fsum(np.sort(network.lengths)[::-1][: len(network.nodes) - 1].tolist())
        self.low, self.high = 0.0, max(self.penalty, longest_route)
        self.monotone = self.penalty >= longest_route

    def scores(self, distances: Floats) -> Floats:
        return np.where(np.isinf(distances), self.penalty, distances)

    def _new_tracker(self) -> MetricTracker:
        return distances_tracker(
            self.network, self._servers, within=math.inf, penalty=self.penalty, highest=self.high
        )


class ServedShare(ServerMetric):
    name = "served"
    description = "share of nodes served"
    monotone = True
    low, high = 0.0, 1.0
    depends_on_length = False
    _within = sys.float_info.max

    def scores(self, distances: Floats) -> Floats:
        return np.asarray(distances <= self._within, dtype=float)

    def _new_tracker(self) -> MetricTracker:
        formula = PartsFormula(per_reached=1.0, total=len(self.network.nodes))
        return parts_tracker(self.network, formula, sources=self._servers)


class ServedWithin(ServedShare):
    name = "served_within"
    description = "share of nodes served within reach"
    parameter_names = ("within",)
    depends_on_length = True

    def __init__(self, network: Network, within: float | None) -> None:
        super().__init__(network)
        if within is None:
            raise ModelError("served_within needs `within`: the greatest distance that counts as served")
        self.within, self._within = within, check_finite("within", within, 0) * (1 + TIE)

    def _new_tracker(self) -> MetricTracker:
        return distances_tracker(self.network, self._servers, within=self._within)
