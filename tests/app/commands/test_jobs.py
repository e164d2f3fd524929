"""`aftershock jobs` on timelines worked out by hand."""

import json

from support.reports import cli, text_of

NODES = """
[network]
nodes = [{ id = "a", x = 0, y = 0 }, { id = "b", x = 1, y = 0 }, { id = "c", x = 30, y = 0 }]
[measure]
metric = "functionality"
unit = "h"
"""
BLACKOUT = """
[power]
outage = "20 h"
battery = "5 h"
blackouts = [{ rate = "1e-6/yr", components = ["b", "c"] }]
[logistics]
depots = [{ name = "a" }]
teams = [{ depot = "a", speed = 1 }]
work = [{ on = "nodes", time = "2 h" }, { on = "generators", time = "1 h" }]
"""
OVERTAKEN = """
[[hazard]]
kind = "staged"
stages = [{ fails = ["a"] }, { delay = "1 h", fails = ["b", "c"] }]
[logistics]
depots = [{ name = "a" }]
teams = [{ depot = "a", crews = 2 }]
work = [{ on = "nodes", time = "exp(50 h)" }, { on = ["b"], time = "exp(2 h)", crews = 2 }]
"""


def test_a_generator_that_came_too_late_is_no_open_repair(tmp_path):
    """That for b runs after 2 h. The crew would reach c after 31 h, but the mains are back after 20."""
    (path := tmp_path / "blackout.toml").write_text(NODES + BLACKOUT)
    done = cli("jobs", path, "--json", "--report", page := tmp_path / "jobs.html")
    rows = [(row["component"], row["job"], row["repaired"]) for row in json.loads(done.stdout)["table"]]
    assert rows == [("b", "generator", 2), ("c", "generator", None)]
    assert "2 generator jobs, of which 1 ended with the generator running" in text_of(page)
    assert "Still open" not in text_of(page)


def test_a_caution_is_printed_once_and_kept_in_the_notes(tmp_path):
    """While one crew mends a, the other goes to c, and so overtakes b, which needs both."""
    (path := tmp_path / "overtaken.toml").write_text(NODES + OVERTAKEN)
    done = cli("jobs", path, "--json")
    (caution,) = (note for note in json.loads(done.stdout)["notes"] if "reserve" in note)
    assert done.stderr.count(caution) == 1
    for method in ["simulate", "exact"]:
        options = "--method", method, "--runs", 20, "--engine", "simpy", "--json"
        done = cli("run", path, "--set", "hazard[1].stages[2].delay=exp(1 h)", *options)
        assert caution in json.loads(done.stdout)["notes"]
