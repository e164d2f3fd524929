"""The routes of all links at once, against each link by itself."""

import itertools
import math
import random

import pytest

import aftershock as ash


def test_links_with_paths_of_any_size_keep_their_own_legs_and_lengths():
    draw = random.Random(1)

    def place():
        return draw.uniform(0, 100), draw.uniform(0, 100)

    def km(route):
        return sum(itertools.starmap(math.dist, itertools.pairwise(route)))

    places = [place() for _ in range(10)]
    nodes = [ash.Node(number, x=x, y=y) for number, (x, y) in enumerate(places)]
    links = [
        ash.Link(f"e{number}", tuple(draw.choices(range(10), k=2)), path=[place() for _ in range(bends)])
        for number, bends in enumerate(draw.choices([0, 1, 2, 3, 20], k=40))
    ]
    links = [link for link in links if len(set(link.ends)) == 2]
    network = ash.Network(nodes, links)
    legs, owners = network.outline
    assert legs[:10, :, :2].tolist() == [[list(place)] * 2 for place in places]
    for number, link in enumerate(links):
        start, end = (places[node] for node in link.ends)
        route = min([start, *link.path, end], [start, *link.path[::-1], end], key=km)
        assert network.lengths[number] == pytest.approx(km(route))
        expected = [[list(a), list(b)] for a, b in itertools.pairwise(route)]
        assert legs[owners == 10 + number, :, :2].tolist() == expected


def test_giving_servers_leaves_the_first_network_as_it_was():
    network = ash.Network([ash.Node("a"), ash.Node("b", name="Bern")], servers=["a"])
    assert (network.with_servers(["Bern"]).servers, network.servers) == (("b",), ("a",))
