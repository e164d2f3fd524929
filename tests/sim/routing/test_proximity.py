import numpy as np
import pytest
from support.routing import scattered

import aftershock as ash
from aftershock.sim.core.bitsets import bit_set
from aftershock.sim.core.jit import entry_kernel
from aftershock.sim.routing.proximity import node_index, nodes_near, nodes_near_any


@entry_kernel
def count_near(index, component):
    return nodes_near(index, component)


def around_the_globe():
    rng = np.random.default_rng(2)
    nodes = [ash.Node(n, lon=rng.uniform(-180, 180), lat=rng.uniform(-90, 90)) for n in range(70)]
    return ash.Network(nodes, [ash.Link(f"e{n}", (n, n + 1)) for n in range(69)])


@pytest.mark.parametrize(
    ("network", "km"),
    [
        *((scattered(70, 60, whole=True), km) for km in (0, 10, 500)),
        (scattered(70, 60), 12),
        *((scattered(70, 60, sphere=True), km) for km in (0, 200)),
        *((around_the_globe(), km) for km in (800, 15_000, 30_000)),
        (scattered(1, 0), 5),
    ],
)
def test_a_node_is_near_the_components_that_its_disk_touches(network, km):
    touched = [next(iter(ash.Disk(*node.place, km).hit_sets(network))) for node in network.nodes]
    index = node_index(network, km)
    for component in range(network.size):
        expected = [node for node, hit in enumerate(touched) if hit >> component & 1]
        assert sorted(index.found[: count_near(index, component)]) == expected
    for some in (np.arange(0, network.size, 17), np.arange(0)):
        expected = bit_set(node for node, hit in enumerate(touched) if hit & bit_set(some))
        assert nodes_near_any(index, some) == expected
