"""The Sinet study's episodes a second, and the optimal choice of five emergency nodes among 100."""

import itertools
import math
import random
from functools import partial

import networkx as nx
from plain_sinet import PlainModel
from timing import peak_mib, require, swept_up, timed

import aftershock as ash
from aftershock.processes import EmergencyNodes, poisson, strike
from aftershock.sim.metrics.local_area import LocalArea

HOUR, RUNS = 3600, 10_000


def simulated(model, runs=RUNS, *, engine):
    return swept_up(ash.simulate(model, runs, engine=engine))


def study():
    plain, at_first = PlainModel(ash.example("sinet-typhoons")), ash.example("sinet-logistics")
    moved = {"teams[1].crews": 0, "teams[2].crews": 4, "depots[1].stock.router.level": 0}
    moved["depots[2].stock.router.level"] = 8
    recommended = ash.example("sinet-logistics", {f"logistics.{key}": value for key, value in moved.items()})
    models = {"as bundled": at_first, "as recommended": recommended}
    works = {
        f"{name} ({engine})": partial(simulated, model, engine=engine)
        for name, model in models.items()
        for engine in ("simpy", "compiled")
    }
    for work in works.values():
        work(10)  # Loads the compiled kernels. No cache outlives a call.
    (baseline, _), *ours = timed(lambda: [plain.episode() for _ in range(RUNS)], *works.values())
    print(f"Sinet with no logistics, plain SimPy + NetworkX: {RUNS / baseline:,.0f} episodes/s")
    for name, (seconds, _) in zip(works, ours, strict=True):
        print(f"  the study {name}: {RUNS / seconds:,.0f} episodes/s, {baseline / seconds:.2f} times")
    print(f"  peak memory {peak_mib():.0f} MiB")


def emergency(disasters=1_000, units=5):
    draw, graph = random.Random(1), nx.random_geometric_graph(100, 0.14, seed=1)
    for node, (x, y) in graph.nodes(data="pos"):
        graph.add_node(
            node, x=1000 * x, y=1000 * y, weight=draw.randint(1, 99), setup=f"{draw.randint(6, 120)} h"
        )
    network = ash.Network.from_networkx(graph, surface="plane")
    disks = [
        ash.Disk(draw.uniform(0, 1000), draw.uniform(0, 1000), draw.uniform(100, 380))
        for _ in range(disasters)
    ]
    hazards = [poisson("1/yr", strike(disk, damages="nodes")) for disk in disks]
    ash.emergency(ash.Model(network, hazards[0], EmergencyNodes(units, "optimal")))
    model = ash.Model(network, *hazards, EmergencyNodes(units, "optimal"))
    ((seconds, result),) = timed(lambda: ash.emergency(model))
    sizes = [len(row["failed"]) for row in result.table]
    print(
        f"The best {units} of 100 nodes, for {len(sizes)} failure sets of up to {max(sizes)}: {seconds:.1f} s"
    )

    row = min(result.table, key=lambda row: abs(len(row["failed"]) - 24))
    setups = [setup.mean for setup in model.agents[0].setups(network)]
    area = LocalArea(network, network.bits(row["failed"]), setups, 120 * HOUR)
    (ours, _), (brute, best) = timed(
        lambda: area.choice("optimal", units),
        lambda: max(map(area.score, itertools.combinations(area.struck, units))),
    )
    require(math.isclose(best, row["score"]), "the optimal score")
    print(f"  for one of {len(area.struck)} nodes, {brute / ours:,.0f} times as fast as scoring every choice")


if __name__ == "__main__":
    study()
    emergency()
