"""The table of components against the metric of each set without each member, computed afresh."""

import networkx as nx
import pytest

import aftershock as ash
from aftershock.analytics.single_disaster import component_losses
from aftershock.processes import once, strike


def served(network, failed):
    graph = network.to_networkx(without=failed)
    return len(nx.node_connected_component(graph, 0)) / len(network.nodes) if 0 in graph else 0.0


@pytest.mark.parametrize("metric", ["served", served])
def test_the_table_is_the_same_in_batches_of_several_words(metric, monkeypatch):
    monkeypatch.setattr(component_losses, "_BITS_TO_A_BATCH", 500)
    graph = nx.wheel_graph(25)
    nx.set_edge_attributes(graph, 1.0, "length")
    network = ash.Network.from_networkx(graph).with_servers([0])
    everything = network.ids(network.of_kind("both"))
    result = ash.impact(ash.Model(network, once(strike(everything, probability=0.3)), metric=metric), runs=20)
    states = [(row["probability"], set(row["failed"]), row["metric"]) for row in result.rows("states")]
    loss = sum(chance * (1 - value) for chance, _, value in states)
    rows = result.rows("components")
    assert {row["component"] for row in rows} == set().union(*(failed for _, failed, _ in states))
    for row in rows:
        own = [(chance, failed, value) for chance, failed, value in states if row["component"] in failed]
        gains = (p * (served(network, failed - {row["component"]}) - value) for p, failed, value in own)
        assert row["probability"] == pytest.approx(sum(chance for chance, *_ in own))
        assert row["share"] == pytest.approx(sum(p * (1 - value) / len(hit) for p, hit, value in own) / loss)
        assert row["avoidable"] == pytest.approx(sum(gains) / loss)
    assert result.rows("states", 3) == result.to_dict()["states"][:3]
