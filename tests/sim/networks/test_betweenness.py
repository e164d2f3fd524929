"""Betweenness against NetworkX, and against the closed form of a line."""

import math

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aftershock as ash
from aftershock.processes.agents.repair_orders import by_betweenness
from aftershock.sim.networks.betweenness import betweenness


def by_networkx(network):
    nodes, graph = len(network.nodes), nx.MultiGraph()
    graph.add_nodes_from(range(nodes))
    for link, (ends, km) in enumerate(zip(network.ends.tolist(), network.lengths, strict=True)):
        graph.add_edge(*ends, key=nodes + link, length=1 if math.isnan(km) else round(km * 1e6) + 1)
    paths = nx.betweenness_centrality(graph, normalized=False, weight="length", endpoints=True)
    on_links = nx.edge_betweenness_centrality(graph, normalized=False, weight="length")
    paths |= {link: count for (_, _, link), count in on_links.items()}
    return [paths[component] for component in range(network.size)]


def assert_as_networkx(network):
    expected = by_networkx(network)
    assert betweenness(network) == pytest.approx(expected, rel=1e-12)
    assert by_betweenness(network) == sorted(range(network.size), key=lambda one: -round(expected[one], 6))


@given(st.randoms(use_true_random=True))
def test_with_ties_loops_parallel_links_trees_and_several_parts(rng):
    nodes, lengths = rng.randint(1, 20), rng.choice([[None], [0, 0.1, 0.2, 0.3], [1, 2, None]])
    links = [
        ash.Link(f"e{n}", (rng.randrange(nodes), rng.randrange(nodes)), length=rng.choice(lengths))
        for n in range(rng.randrange(2 * nodes))
    ]
    assert_as_networkx(ash.Network(map(ash.Node, range(nodes)), links))


def test_a_grid_with_more_sources_than_one_batch():
    assert_as_networkx(ash.Network.from_networkx(nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 9))))


def test_a_line():
    nodes = 2000
    found = betweenness(ash.Network.from_networkx(nx.path_graph(nodes))).tolist()
    assert found[:nodes] == [(node + 1) * (nodes - node) - 1 for node in range(nodes)]
    assert found[nodes:] == [left * (nodes - left) for left in range(1, nodes)]
