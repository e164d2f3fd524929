"""Critical functionality: equation 1 of Ganin et al. (2016)."""

import numpy as np

from aftershock.sim.core.errors import ModelError
from aftershock.sim.metrics.tracked_metric import TrackedMetric
from aftershock.sim.metrics.tracked_weights import weights_tracker
from aftershock.sim.metrics.tracker import MetricTracker
from aftershock.sim.networks.network import Network


class Functionality(TrackedMetric):
    """K: the share of the weight that is in working nodes and usable links."""

    name = "functionality"
    description = "share of the weight that works"
    monotone = True
    depends_on_connection = depends_on_length = False
    low, high = 0.0, 1.0

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        weights = [node.weight for node in network.nodes]
        if self.name == "functionality":
            weights += [link.weight for link in network.links]
        self._weights = np.array(weights, dtype=np.float64)
        if not self._weights.any():
            raise ModelError(f"{self.name} is a share of the weight, so some weight must be above 0")

    def _new_tracker(self) -> MetricTracker:
        return weights_tracker(self.network, self._weights)


class NodeFunctionality(Functionality):
    """The share of the nodes' weight that is in working nodes."""

    name = "node_functionality"
    description = "share of the nodes' weight that works"

    def _new_tracker(self) -> MetricTracker:
        return weights_tracker(self.network, self._weights)
