"""Each node's links and neighbours, laid out for kernels that search a network."""

from collections.abc import Callable
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from aftershock.sim.core.structs import Struct
from aftershock.sim.networks.network import Network

Indices = NDArray[np.uint32]
"""Unsigned, which spares each look-up a test for a negative index."""
widen = cast(Callable[[Any], int], np.int64)
"""Makes an ordinary integer of such an index, so that a kernel that takes it is compiled only once."""


class Adjacency(Struct):
    """A network's links, by their numbers as components. Nothing writes to it, so threads share it."""

    nodes: int
    size: int
    first: Indices
    """The slots of node n are from `first[n]` to `first[n + 1]`. Each has a link and a neighbour."""
    links: Indices
    neighbours: Indices
    one_end: Indices
    other_end: Indices
    """For each component. A node is both its own ends."""


_ADJACENCIES: WeakKeyDictionary[Network, Adjacency] = WeakKeyDictionary()


def adjacency_of(network: Network) -> Adjacency:
    if network not in _ADJACENCIES:
        nodes, (first, links) = np.arange(len(network.nodes)), network.incidence
        one, other = network.ends.T
        _ADJACENCIES[network] = Adjacency(
            nodes=len(nodes),
            size=network.size,
            first=first.astype(np.uint32),
            links=(len(nodes) + links).astype(np.uint32),
            neighbours=((one + other)[links] - np.repeat(nodes, np.diff(first))).astype(np.uint32),
            one_end=np.concatenate([nodes, one]).astype(np.uint32),
            other_end=np.concatenate([nodes, other]).astype(np.uint32),
        )
    return _ADJACENCIES[network]
