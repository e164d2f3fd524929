"""Time and memory at ten times the runs, events, nodes and crews. Each size has a process of its own."""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from timing import peak_mib, require

import aftershock as ash
from aftershock.processes import Crews, poisson

SMALL, LARGE = "topozoo/Uninett2010", os.environ.get("AFTERSHOCK_LARGE_NETWORK", "backbone/emea_nosc")
BASE = {"network": SMALL, "events": 200, "crews": 3, "scale": 1}
GROWN = {
    "runs": {"scale": 10},
    "events": {"events": 2_000},
    "nodes": {"network": LARGE},
    "crews": {"crews": 30},
}
METHODS = {
    "SimPy": lambda model, scale: ash.simulate(model, 20_000 * scale, engine="simpy"),
    "compiled": lambda model, scale: ash.simulate(model, 200_000 * scale, engine="compiled"),
    "weighted": lambda model, scale: ash.weighted(model, 200_000 * scale),
    "exact": lambda model, scale: ash.solve(model),
}


def model_of(network, events, crews):
    """One disaster a year, a disk of 20 to 60 km near a node."""
    network = ash.read_network(network) if os.path.exists(network) else ash.Network.builtin(network)
    random = np.random.default_rng(1)
    places = np.array([node.place for node in network.nodes])
    centres = random.choice(places, events) + random.normal(0, 0.1, (events, 2))
    disks = ash.Disks(*centres.T, random.uniform(20, 60, events), np.full(events, 1 / events))
    return ash.Model(
        network, poisson(disks), Crews(crews, node_time="3 d", link_time="3 d", on_strike="restart")
    )


def measured(method, scale, **size):
    model = model_of(**size)
    ash.simulate(model, 10, engine="compiled" if method == "compiled" else "simpy")
    ash.weighted(model, 10), ash.solve(model, depth=1)
    started = time.process_time()
    result = METHODS[method](model, scale)
    return time.process_time() - started, peak_mib(), result["E[T]"], len(model.network.nodes)


def row(size):
    found = {}
    for method in METHODS:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            found[method] = fresh.submit(measured, method, **size).result()
    exact = found["exact"][2]
    for method, (_, _, length, _) in found.items():
        require(abs(length.value - exact.value) <= length.width + exact.width, f"E[T] by {method}")
    return found


def main():
    base = row(BASE)
    print(f"Growth from {base['exact'][3]} nodes, {BASE['events']} events and {BASE['crews']} crews")
    print(
        "  as it is: " + "; ".join(f"{name} {s:.2f} s, {mib:.0f} MiB" for name, (s, mib, *_) in base.items())
    )
    for what, change in GROWN.items():
        found = row(BASE | change)
        shown = [
            f"{name} {s / base[name][0]:.1f} times as long, {mib:.0f} MiB"
            for name, (s, mib, *_) in found.items()
        ]
        print(f"  ten times the {what}: " + "; ".join(shown))
    print("  all four agree at every size")


if __name__ == "__main__":
    main()
