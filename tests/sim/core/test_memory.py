"""Sizes that cannot fit are refused, by a made-up machine's files and by a real limit."""

import re
import subprocess
import sys
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from support.arguments import CREWS, HIT, NETWORK, model, struck_by

import aftershock as ash
from aftershock import cascades, plots
from aftershock import processes as p
from aftershock.sim.core import memory
from aftershock.validation import strategies

MIB, HUGE = 2**20, 10**12


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Gives the machine so many MiB, and any other files."""
    monkeypatch.setattr(memory, "_ROOT", tmp_path)

    def given(mib, files=()):
        meminfo = f"MemTotal: 99999999 kB\nMemAvailable: {int(1024 * mib)} kB\nSwapFree: 0 kB"
        for name, text in {"proc/meminfo": meminfo, **dict(files)}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return given


VERSION_2 = {
    "proc/self/cgroup": "0::/job/step",
    "sys/fs/cgroup/job/step/memory.max": "max",
    "sys/fs/cgroup/job/step/memory.current": MIB,
    "sys/fs/cgroup/job/memory.max": 500 * MIB,
    "sys/fs/cgroup/job/memory.current": 400 * MIB,
    "sys/fs/cgroup/job/memory.stat": f"anon 5\nactive_file {20 * MIB}\ninactive_file {30 * MIB}",
}
VERSION_1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/\n4:memory:/docker/abc\n0::/",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": 300 * MIB,
    "sys/fs/cgroup/memory/memory.usage_in_bytes": 100 * MIB,
    "sys/fs/cgroup/memory/memory.stat": f"inactive_file 7\ntotal_inactive_file {10 * MIB}",
}


@pytest.mark.parametrize(("files", "mib"), [({}, 1_000), (VERSION_2, 150), (VERSION_1, 210)])
def test_the_tightest_limit_counts(machine, files, mib):
    machine(1_000, files)
    assert memory.free_memory() == mib * MIB


def coupled(nodes):
    one = cascades.ErdosRenyi(nodes, 4)
    return cascades.Coupled(one, one, dependent=(0.5, 0.5), destroyed=0.1, recovery_steps=1, control_steps=2)


def wide():
    return ash.Model(
        ash.Network.from_networkx(nx.path_graph(20)), p.poisson("1/yr", p.strike(range(20), 0.01)), CREWS
    )


def layered(*sizes, **options):
    return cascades.Layered(sizes, destroyed=[1] * len(sizes), **options)


@pytest.mark.parametrize(
    ("key", "work"),
    [
        ("runs", lambda: ash.impact(wide(), runs=HUGE)),
        ("runs", lambda: ash.emergency(model(p.EmergencyNodes(1, "random", setup="1 h")), HUGE)),
        ("runs", lambda: plots.distribution(model(), runs=HUGE)),
        ("runs", lambda: plots.convergence(model(), runs=HUGE)),
        ("nodes", lambda: ash.simulate(coupled(10**7))),
        ("nodes", lambda: ash.compare({"small": coupled(10), "large": coupled(10**7)})),
        ("levels", lambda: ash.simulate(layered(10, 10**7))),
        ("control_steps", lambda: ash.simulate(layered(5, 5, control_steps=10**5))),
        ("workers", lambda: ash.simulate(model(), 10**9, engine="simpy", workers=50)),
        ("workers", lambda: ash.simulate(model(), 10**9, engine="compiled", workers=500)),
        ("workers = 2, each with a run of nodes", lambda: ash.simulate(coupled(10**6), workers=2)),
        ("times", lambda: ash.simulate(model(times=[f"{n} s" for n in range(20_000)]))),
        ("times", lambda: struck_by(p.repeat(HIT, 10**5))),
        ("shapes", lambda: struck_by(p.strike(ash.RandomShape(1, 1, 1, shapes=HUGE)))),
        ("disks", lambda: ash.Disks(np.zeros((10**5, 1)), np.zeros(10**5), 1, 1)),
        ("grid", lambda: ash.Grid(2_000, 2_000).lay(NETWORK)),
        ("cell", lambda: ash.augment(model(), 64, grid={"cell": 0.003})),
        ("horizon", lambda: ash.jobs(model(), horizon="1e9 yr")),
        ("frames", lambda: plots.episode(model(), frames=HUGE)),
        ("max_nodes", lambda: strategies.networks(10**6)),
        ("repeats", lambda: ash.judge(lambda case, random: 1, "E[N]", repeats=HUGE)),
    ],
)
def test_a_size_that_cannot_fit_is_refused_by_name(machine, key, work):
    machine(200)
    with pytest.raises(
        ash.LimitError, match=rf"{key}.* needs at least [\d,.]+ .iB more memory, and 200 MiB is free"
    ):
        work()


def test_a_size_that_is_never_used_is_not_refused(machine):
    machine(200)
    assert ash.impact(model(), runs=HUGE).results == ash.impact(model()).results
    assert ash.simulate(model(), 5, workers=10**4).runs == 5
    assert ash.solve(coupled(10**7)).method == "approximation"


def test_a_chain_stops_growing_before_memory_is_full(machine):
    machine(30)
    struck = p.poisson("1/yr", p.strike([0, 1]))
    with pytest.raises(ash.LimitError, match=r"max_states = 1,000,000,000,000, needs"):
        ash.Chain(ash.Model(NETWORK, struck, p.Crews(node_time="erlang(900, 1 d)")), max_states=HUGE)


@pytest.mark.parametrize(
    "work",
    [
        lambda scale: ash.simulate(coupled(500 * scale), 1),
        lambda scale: ash.Grid(30, 30 * scale).lay(NETWORK),
        lambda scale: ash.augment(model(), 64, grid={"cell": scale**-0.5}, pair=[0, 1], folds=0),
        lambda scale: ash.impact(wide(), runs=300 * scale),
    ],
)
def test_the_estimate_is_below_the_traced_peak_but_near_it(machine, monkeypatch, work):
    work(1)  # Imports and compiling do not count.
    tracemalloc.start()
    work(50)
    peak = tracemalloc.get_traced_memory()[1] / MIB
    tracemalloc.stop()
    monkeypatch.setattr(memory, "_NEGLIGIBLE", 0)
    machine(peak)
    work(50)
    machine(peak / 3)
    with pytest.raises(ash.LimitError):
        work(50)


@pytest.mark.skipif(sys.platform != "linux", reason="It needs ulimit -v.")
def test_the_command_line_refuses_under_a_real_limit():
    sizes = "--set cascade.a.nodes=50000000 --set cascade.b.nodes=50000000"
    command = f'ulimit -v 2900000; exec "$0" -m aftershock run coupled-networks {sizes}'
    ran = subprocess.run(["sh", "-c", command, sys.executable], capture_output=True, text=True, check=False)
    assert ran.returncode == 2
    assert re.search(r"nodes = 50,000,000 .* GiB more memory, and [\d,.]+ .iB is free", ran.stderr)
