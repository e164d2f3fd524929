"""A made-up distribution utility of any size, and one storm: `python tests/support/utility.py NODES FOLDER`.

Each substation feeds a radial tree of 249 sites, and there is a crew for every 50 nodes. The storm breaks a
tenth of the nodes and links, so 10,000 nodes give about 2,000 repairs for 200 crews.
"""

import math
import random
import sys
from pathlib import Path

import numpy as np

FEEDER, DISTRICT_KM, NODES_TO_A_CREW = 250, 20, 50
ANSWERS = {
    1_000: {
        "E[T]": (58.3, 0.11),
        "M(24 h)": (0.507, 0.001),
        "L(10 d)": (22.40, 0.06),
        "E[customer hours]": (2.114e6, 6e3),
    },
    10_000: {
        "E[T]": (65.3, 0.6),
        "M(24 h)": (0.493, 0.001),
        "L(10 d)": (23.7, 0.1),
        "E[customer hours]": (2.133e7, 9e4),
    },
}
"""By size: means and their standard errors from a separate simulation. The last needs metric "customers"."""
_SCENARIO = """\
title = "A made-up utility of {size:,} nodes after one storm"
seed = 1

[network]
file = ["nodes.csv", "links.csv"]
crs = "plane"
servers = {sources}

[[hazard]]
kind = "staged"
stages = [{{ disk = [{middle}, {middle}, {radius}], probability = 0.1 }}]

[episode]
starts = "Mon 06:00"

[logistics]
dispatch = "nearest"
travel = {{ detour = 1.3 }}
depots = [
{depots}]
teams = [
{teams}]
work = [{{ on = "nodes", time = "lognormal(0.5, 4 h)" }}, {{ on = "links", time = "lognormal(0.5, 3 h)" }}]

[measure]
metric = "served"
unit = "h"
times = ["24 h", "48 h", "10 d"]
counts = []
"""


def write_utility(size, folder):
    """Write the scenario and its two tables, and give the scenario's path. `size` is a multiple of 250."""
    draw, districts = random.Random(size), size // FEEDER
    across = math.ceil(math.sqrt(districts))
    nodes, links = ["id,x,y,weight"], ["id,source,target"]
    for district in range(districts):
        centre = DISTRICT_KM * (district % across + 0.5), DISTRICT_KM * (district // across + 0.5)
        sites, first = _sites_around(centre, draw), district * FEEDER
        for number, (x, y) in enumerate(sites, first):
            nodes.append(f"n{number},{x:.4f},{y:.4f},{round(draw.lognormvariate(4, 1)) + 1}")
        for number, parent in enumerate(_parents(sites), first + 1):
            links.append(f"e{number},n{first + parent},n{number}")
    sources = [f"n{district * FEEDER}" for district in range(districts)]
    yards, middle = sources[::2], DISTRICT_KM * across / 2
    team = f'crews = {size // NODES_TO_A_CREW // len(yards)}, speed = 40, shift = "06:00-22:00"'
    scenario = _SCENARIO.format(
        size=size,
        sources=sources,
        middle=middle,
        radius=2 * middle,
        depots="".join(f'  {{ name = "{yard}" }},\n' for yard in yards),
        teams="".join(f'  {{ depot = "{yard}", {team} }},\n' for yard in yards),
    )
    (folder := Path(folder)).mkdir(parents=True, exist_ok=True)
    (folder / "nodes.csv").write_text("\n".join([*nodes, ""]))
    (folder / "links.csv").write_text("\n".join([*links, ""]))
    (folder / "utility.toml").write_text(scenario)
    return folder / "utility.toml"


def _sites_around(centre, draw):
    """The substation, and then its sites from the nearest outwards."""
    sites = [tuple(axis + DISTRICT_KM * (draw.random() - 0.5) for axis in centre) for _ in range(FEEDER - 1)]
    return [centre, *sorted(sites, key=lambda site: math.dist(site, centre))]


def _parents(sites):
    """Each site but the first hangs from the nearest one before it."""
    places = np.array(sites)
    km = np.linalg.norm(places[:, None] - places, axis=2)
    km[np.triu_indices(len(sites))] = np.inf
    return km[1:].argmin(axis=1).tolist()


if __name__ == "__main__":
    write_utility(int(sys.argv[1]), sys.argv[2])
