"""Components and storms are shown by name, and a network in several parts is said to be."""

import json
import random
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import pytest
from support.reports import cli, text_of

import aftershock as ash
from aftershock.processes import Crews, poisson, strike
from aftershock.sim.hazards.tracks import bundled_tracks
from aftershock.sim.metrics.disconnected import connected_parts

NODES = """id,name,x,y,hosts
1,Aston,0,0,AS1;AS2
2,None,10,0,AS1
3,Nan,20,0,AS2
4,Isle,20,10,AS1;AS2
"""
SCENARIO = """
[network]
file = ["nodes.csv", "links.csv"]
crs = "plane"

[[hazard]]
kind = "disk"
disk = [3, 0, 3.5]
rate = "1/yr"

[repair]
crews = 1
node_time = "1 d"
link_time = "1 d"

[emergency]
nodes = 1
setup = "1 h"
horizon = "5 d"

[augment]
alpha = 1000
pair = ["3", "4"]
folds = 0

[peering]
horizon = "1 yr"
"""
PARTS = "The network is in 2 parts before any damage. The largest has 3 of the 4 nodes, and lacks Isle (4)."


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("nodes.csv").write_text(NODES)
    Path("links.csv").write_text("id,source,target\nw,1,2\ne,2,3\n")
    Path("s.toml").write_text(SCENARIO)
    yield "s.toml"
    plt.close("all")


@pytest.mark.parametrize(
    ("command", "shown", "in_csv"),
    [
        ("impact", "Aston (1), Aston - 2 (w)", '"1, w","Aston, Aston - 2"'),
        ("jobs", "Aston - 2 (w)", ",Aston - 2,repair\n"),
        ("emergency", "Aston (1), Aston - 2 (w)", '"Aston, Aston - 2"'),
        ("augment", "Isle (4)", ""),
        ("peering", "2, Nan (3)", "\n2,,"),
    ],
)
def test_tables_have_names_beside_ids(scenario, command, shown, in_csv):
    done = cli(command, scenario, "--csv", "t.csv", "--report", "r.html")
    assert done.exit_code == 0, done.stderr
    table, page = Path("t.csv").read_text(encoding="utf-8-sig"), text_of(Path("r.html"))
    assert shown in done.stdout
    assert shown in page
    assert in_csv in table
    data = Path("r.html").read_text(encoding="utf-8").partition('id="data">')[2].partition("</script>")[0]
    assert json.loads(data)["atlas"]["names"] == [
        *("Aston (1)", "2", "Nan (3)", "Isle (4)", "Aston - 2 (w)", "2 - Nan (e)")
    ]
    printed = cli(command, scenario, "--json").stdout
    assert "None" not in done.stdout + table + page + data + printed
    assert [PARTS in text for text in (done.stderr, page, printed)] == [command != "peering"] * 3


def test_pictures_and_notebooks_have_them_and_the_network_is_as_the_file_has_it(scenario):
    model = ash.load(scenario)
    assert model.network.nodes[1].name == "None"
    assert {text.get_text() for text in ash.plots.network(model).texts} >= {"Aston (1)", "2", "Isle (4)"}
    assert {text.get_text() for text in ash.plots.crews(model).texts} == {"Aston (1)", "Aston - 2 (w)"}
    assert "Aston (1), 2, Nan (3)" in model.network._repr_html_()
    assert list(ash.jobs(model).name) == ["Aston", "Aston - 2"]


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("KONG-REY", "KONG-REY 1980 (S1)"),
        ("McKay", "McKay 1980 (S1)"),
        ("", "S1 of 1980-01-01"),
        ("None", "S1 of 1980-01-01"),
    ],
)
def test_a_storm_goes_by_name_and_year(name, shown):
    assert replace(bundled_tracks("ibtracs/wmo")[0], id="S1", name=name).label == shown


def test_every_method_notes_the_parts(scenario):
    crews = Crews(node_time="1 d", on_strike="restart")
    model = ash.Model(ash.load(scenario).network, poisson("1/yr", strike(["1"])), crews)
    results = [*ash.check(model, 50).results.values(), ash.rare(model, "worst<=-1")]
    assert len(results) == 4
    for result in results:  # 3 of the 6 pairs are connected.
        assert result.notes[0].startswith(PARTS)
        assert result.notes[0].endswith("the intact attr is 0.5, not 1.")


@pytest.mark.parametrize(
    ("edges", "servers", "keys", "note"),
    [
        ([(0, 1), (1, 2)], [], {}, ""),
        ([], [], {}, "in 3 parts"),
        ([(0, 1)], [0], {"metric": "served"}, "counts 1 node as unserved"),
        ([(0, 1)], [2], {"metric": "server_distance", "penalty": 9}, "counts 2 nodes at the penalty"),
        ([(0, 1)], [0, 2], {"metric": "served"}, "Each part has a server"),
        ([(0, 1)], [], {"metric": lambda network, failed: 1}, "all the parts together"),
        ([], [], {"metric": lambda network, failed: 1}, ""),
        ([(0, 1)], [], {"metric": "functionality"}, ""),
    ],
)
def test_the_note_says_what_follows_for_the_metric(edges, servers, keys, note):
    links = [ash.Link(f"e{n}", ends, length=1) for n, ends in enumerate(edges)]
    network = ash.Network(map(ash.Node, range(3)), links, servers=servers)
    notes = ash.Model(network, poisson("1/yr", strike([0])), Crews(node_time="1 d"), **keys).notes
    assert [note in text for text in notes] == ([True] if note else [])


def test_parts_are_those_of_networkx():
    for seed in range(30):
        graph = nx.gnm_random_graph(20, random.Random(seed).randrange(30), seed=seed)
        found = connected_parts(ash.Network.from_networkx(graph))
        assert sorted(found) == sorted(map(sorted, nx.connected_components(graph)))
        assert len(found[0]) == max(map(len, found))
