"""A resumed run against an unbroken one, and what a checkpoint must refuse."""

import json
import os
import shutil
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest
from support.models import line
from support.parallel import harmless, noting_runs, saved_runs, small, started, stop_at, with_own_functions

import aftershock as ash
from aftershock.analytics.sampling import checkpoints
from aftershock.analytics.sampling.checkpoint_store import CheckpointStore, decode, encode
from aftershock.analytics.sampling.model_fingerprint import ModelFingerprints
from aftershock.processes import Crews, Depot, Logistics, Team, Work, once, strike
from aftershock.scenarios import sweeps

CREWS = {"repair.crews": [1, 2, 3]}
CALLS = {
    "episodes": lambda **how: ash.simulate(
        small(time="exp(9 d)", times=["9 d"], quantiles=[0.9]), 1_700, **how
    ),
    "own functions": lambda **how: ash.simulate(with_own_functions(), 1_200, **how),
    "precision": lambda **how: ash.simulate(small(), precision=0.03, **how),
    "horizon": lambda **how: ash.simulate(small(), 35, horizon="20 yr", **how),
    "cascade": lambda **how: ash.simulate(ash.example("packages"), 1_100, **how),
    "weighted": lambda **how: ash.weighted(small(), 16_000, **how),
    "compare": lambda **how: ash.compare({1: small(), 2: small(crews=2)}, 1_100, **how),
    "sweep": lambda **how: ash.sweep("triangle", CREWS, runs=1_100, **how),
    "weighted sweep": lambda **how: ash.sweep("triangle", CREWS, method="weighted", runs=6_000, **how),
    "exact sweep": lambda **how: ash.sweep("triangle-exponential", CREWS, method="exact", **how),
}
CELL = """
import functools, math
import networkx, numpy, pandas, scipy.stats
import aftershock as ash
from aftershock.processes import Crews, Distribution, poisson, rings

WORTH, VITAL = pandas.Series({"a": 0.5, "b": 0.25}), {"a", "b", "x", "y", "z"}
GRAPH, TABLE = networkx.path_graph("ab"), numpy.arange(4.0)

class Order:
    place = -1
    def __call__(self, network, waiting):
        return waiting[self.place]

@functools.cache
def loss(node):
    return WORTH[node] * (node in VITAL) * GRAPH.degree[node] * TABLE[1]

def metric(network, failed, power=1):
    return math.exp(-sum(loss(node) for node in failed if node in {"a", "b"})) ** power

def scaled(factor):
    return lambda network, failed: factor * metric(network, failed)

network = ash.Network([ash.Node("a", x=0, y=0), ash.Node("b", x=1, y=0)])
time = Distribution(scipy.stats.gamma(2, scale=3), "d")
hazard = poisson("1/yr", rings(0, 0, [(0.5, 0.9), (2, 0.4)]))
model = ash.Model(network, hazard, Crews(node_time=time, order=Order()), metric=scaled(0.75))
"""
SCENARIO = """
[network]
nodes = [{ id = "a", lon = 0, lat = 0 }, { id = "b", lon = 1, lat = 0 }]
[[hazard]]
kind = "disks"
file = "disks.csv"
[repair]
node_time = "9 d"
"""
DISKS = "lon,lat,radius_km,rate_per_year\n0,0,5,2\n1,0,5,1e-9\n"


def from_cell(text):
    names = {"__name__": "__main__"}
    exec(text, names)
    return names["model"]


def certain():
    """Two nodes fail, and one crew takes three days for each."""
    return ash.Model(line(3), once(strike(["a", "b"])), Crews(node_time="3 d"), times=["4 d"])


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_resumed_run_gives_the_numbers_of_an_unbroken_one(call, tmp_path):
    with pytest.raises(ash.Interrupted) as stop:
        call(checkpoint=tmp_path, progress=stop_at(0.4))
    unbroken, shares = call(), []
    assert stop.value.partial != unbroken
    assert call(checkpoint=tmp_path, progress=shares.append) == unbroken
    assert min(shares) > 0.4
    assert call(checkpoint=tmp_path, progress=pytest.fail) == unbroken


def test_finished_batches_are_not_played_again(tmp_path):
    log, folder = tmp_path / "log", tmp_path / "deep" / "folder"
    with pytest.raises(KeyboardInterrupt):
        ash.simulate(small(noting_runs(log)), 2_000, checkpoint=folder, progress=stop_at(0.75))
    log.unlink()
    ash.simulate(small(noting_runs(log)), 2_000, checkpoint=folder)
    assert len(log.read_text().split()) == 500 + 50  # The last batch, and the trial.


def test_check_keeps_each_sampled_method(tmp_path):
    first = ash.check(small(), 600, checkpoint=tmp_path)
    assert saved_runs(tmp_path / "simulate") == saved_runs(tmp_path / "weighted") == 600
    assert ash.check(small(), 600, checkpoint=tmp_path) == first
    with pytest.raises(ash.ModelError, match="method = 'check', not 'simulate'"):
        ash.simulate(small(), 600, checkpoint=tmp_path)


def test_an_exact_sweep_solves_each_alternative_once(tmp_path, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        CALLS["exact sweep"](checkpoint=tmp_path, progress=stop_at(0.5))
    solved = []
    monkeypatch.setattr(sweeps, "solve", lambda model: solved.append(model) or ash.solve(model))
    CALLS["exact sweep"](checkpoint=tmp_path)
    assert [model.agents[0].count for model in solved] == [3]


def test_more_runs_can_follow_whole_batches_and_the_folder_does_not_grow(tmp_path):
    ash.simulate(certain(), 500, checkpoint=tmp_path)
    size = sum(file.stat().st_size for file in tmp_path.iterdir())
    assert ash.simulate(certain(), 4_200, checkpoint=tmp_path) == ash.simulate(certain(), 4_200)
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 1.1 * size
    with pytest.raises(ash.ModelError, match="4,200 runs, which is more than the 900"):
        ash.simulate(certain(), 900, checkpoint=tmp_path)
    with pytest.raises(ash.ModelError, match="only a multiple of 500"):
        ash.simulate(certain(), 5_000, checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"nodes": 4}, {}, "differs in its network;"),
        ({"rate": "2.000001/yr"}, {}, "differs in its hazards;"),
        ({"crews": 2}, {}, "differs in its agents;"),
        ({"time": "exp(20 d)"}, {}, "differs in its agents;"),
        ({"order": "greedy"}, {}, "differs in its agents;"),
        ({"metric": "wattr"}, {}, "differs in its metric;"),
        ({"thresholds": [0.5]}, {}, "differs in its measure;"),
        ({"unit": "h"}, {}, "differs in its measure;"),
        ({"max_strikes": 9}, {}, "differs in its episode;"),
        ({"seed": 1}, {}, "seed = 0, not 1"),
        ({}, {"seed": 2}, "seed = 0, not 2"),
        ({}, {"precision": 0.1}, "precision = None, not 0.1"),
        ({}, {"horizon": "1 yr"}, "horizon = None"),
    ],
)
def test_another_model_is_refused_and_nothing_is_lost(change, options, message, tmp_path):
    ash.simulate(small(), 20, checkpoint=tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(ash.ModelError, match=message):
        ash.simulate(small(**change), 20, checkpoint=tmp_path, **options)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("three-stages", "measure.penalty", 12345),
        ("packages", "cascade.recovery_steps", 7),
        ("layered-supply", "cascade.redundancy", 0.123),
        ("coupled-networks", "cascade.a.mean_degree", 3.21),
        ("sinet-logistics", "logistics.loss_cost", 12345),
    ],
)
def test_a_changed_key_shows_but_neither_a_title_nor_warm_caches_do(name, key, value):
    used = ash.example(name, {"title": "Another title"})
    ash.simulate(used, 2)
    assert (
        ModelFingerprints.of(used)
        == ModelFingerprints.of(ash.example(name))
        != ModelFingerprints.of(ash.example(name, {key: value}))
    )


@pytest.mark.parametrize("method", ["simulate", "weighted", "exact"])
def test_another_sweep_is_refused(method, tmp_path):
    options = {"method": method, "checkpoint": tmp_path} | ({} if method == "exact" else {"runs": 20})
    ash.sweep("triangle", {"repair.crews": [1, 2]}, **options)
    with pytest.raises(ash.ModelError, match="alternative 2 differs in its agents"):
        ash.sweep("triangle", {"repair.crews": [1, 3]}, **options)
    with pytest.raises(ash.ModelError, match="2 alternatives, not 3"):
        ash.sweep("triangle", CREWS, **options)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"b": 0.25', '"b": 0.26'),
        ('"z"}', '"w"}'),
        ('graph("ab")', 'graph("abc")'),
        ("arange(4.0)", "arange(5.0)"),
        ("place = -1", "place = 0"),
        ("[self.place]", "[-self.place]"),
        ("* TABLE[1]", "/ TABLE[1]"),
        ("math.exp", "math.exp2"),
        ("power=1", "power=2"),
        ("scaled(0.75)", "scaled(0.5)"),
        ("gamma(2, scale=3)", "gamma(2, scale=3.1)"),
        ("(0.5, 0.9)", "(0.5, 0.8)"),
    ],
)
def test_a_change_anywhere_in_the_users_code_shows(old, new):
    assert old in CELL
    assert ModelFingerprints.of(from_cell(CELL.replace(old, new))) != ModelFingerprints.of(from_cell(CELL))


HIDING_PLACES = {
    "an attribute": "def k(): return k.value\nk.value = NUMBER",
    "an attribute of a cache": "@functools.cache\ndef k(): return k.value\nk.value = NUMBER",
    "a read-only dict": "W = types.MappingProxyType({0: NUMBER})\nk = lambda: W[0]",
    "a view": "W = {0: NUMBER}.values()\nk = lambda: sum(W)",
    "a named partial": "k = functools.update_wrapper(functools.partial(abs, NUMBER), abs)",
    "a cached call": "class K:\n @functools.cache\n def __call__(self): return NUMBER\nk = K()",
    "a partial call": "class K:\n __call__ = functools.partialmethod(lambda _, n: n, NUMBER)\nk = K()",
    "an enum": "class E(enum.Enum):\n A = 1\n def k(self): return NUMBER\na = E.A\nk = lambda: a.k()",
    "an inner import": "def k():\n import own_values\n return own_values.K",
    "an inner import of a name": "def k():\n from own_values import K\n return K",
    "a module as a default": "import own_values\nk = lambda values=own_values: values.K",
    "a module handed on": "import own_values\nread = lambda values: values.K\nk = lambda: read(own_values)",
    "a name as text": "import own_values\nk = lambda: getattr(own_values, 'K')",
}


@pytest.mark.parametrize("source", HIDING_PLACES.values(), ids=HIDING_PLACES)
def test_a_value_shows_however_it_is_reached_and_its_neighbours_do_not(source, tmp_path, monkeypatch):
    def fingerprints(number, unused):
        folder = tmp_path / f"{number}-{unused}"
        folder.mkdir()
        (folder / "own_values.py").write_text(f"K, UNUSED = {number}, {unused}")
        monkeypatch.syspath_prepend(folder)
        names = {"__name__": "__main__"}
        exec(f"import enum, functools, types\n{source.replace('NUMBER', str(number))}", names)
        k = names["k"]
        model = small(metric=lambda network, failed: -k() if failed else 0)
        unplayed = ModelFingerprints.of(model)
        ash.simulate(model, 2)
        assert ModelFingerprints.of(model) == unplayed
        sys.modules.pop("own_values", None)
        return unplayed

    assert fingerprints(2, 0) == fingerprints(2, 1) != fingerprints(3, 0)


def test_a_promise_of_monotony_shows_but_the_order_of_a_strikes_ids_does_not():
    def fingerprints(ids, monotone):
        metric = ash.Metric(lambda network, failed: -len(failed), monotone=monotone)
        return ModelFingerprints.of(
            ash.Model(line(3), once(strike(ids)), Crews(node_time="3 d"), metric=metric)
        )

    assert fingerprints(["a", "b"], True) == fingerprints(["b", "a"], True) != fingerprints(["a", "b"], False)


def test_the_same_notebook_is_recognised_in_a_new_process(tmp_path):
    model = from_cell(CELL)
    ash.simulate(model, 30)  # Fills its caches.
    first = ash.simulate(model, 30, checkpoint=tmp_path / "kept")
    again = f"print(ash.simulate(model, 30, checkpoint={str(tmp_path / 'kept')!r})['E[T]'])"
    (tmp_path / "script.py").write_text(f"# Other lines, in another file.\n\n{CELL}\n{again}")
    with started(tmp_path / "script.py", env=os.environ | {"PYTHONHASHSEED": "7"}) as process:
        assert process.communicate() == (f"{first['E[T]']}\n", "")


def test_a_hazard_file_may_move_but_not_change(tmp_path):
    def run(folder, disks):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "model.toml").write_text(SCENARIO)
        (tmp_path / folder / "disks.csv").write_text(disks)
        return ash.simulate(ash.load(tmp_path / folder / "model.toml"), 20, checkpoint=tmp_path / "kept")

    assert run("here", DISKS) == run("there", DISKS.replace("\n", "\r\n"))
    with pytest.raises(ash.ModelError, match="differs in its hazards"):
        run("changed", DISKS.replace("1e-9", "2e-9"))


def test_a_file_that_the_users_function_reads_is_noticed(tmp_path):
    def run(worth):
        file.write_text(worth)
        model = small(metric=lambda network, failed: -len(failed) * float(file.read_text()))
        return ash.simulate(model, 20, checkpoint=tmp_path / "kept")

    file = tmp_path / "worth.txt"
    assert run("1") == run("1.0")
    with pytest.raises(ash.ModelError, match="now give other numbers"):
        run("1.001")


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[: len(text) // 2],
        lambda text: text.replace(":1000,", ":1500,", 1),
        lambda text: "[]",
    ],
    ids=["empty", "cut short", "a digit changed", "something else"],
)
def test_a_damaged_file_gives_way_to_the_spare_or_is_refused(damage, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        ash.simulate(small(), 1_500, checkpoint=tmp_path, progress=stop_at(0.6))
    latest = tmp_path / "checkpoint.json"
    latest.write_text(damage(latest.read_text()))
    shutil.copytree(tmp_path, tmp_path / "alone", ignore=shutil.ignore_patterns("*spare*", "alone"))
    with pytest.raises(ash.ModelError, match=r"checkpoint\.json is damaged"):
        ash.simulate(small(), 1_500, checkpoint=tmp_path / "alone")
    shutil.rmtree(tmp_path / "alone")
    with pytest.warns(ash.AssumptionWarning, match="is damaged"):
        assert ash.simulate(small(), 1_500, checkpoint=tmp_path) == ash.simulate(small(), 1_500)


def test_a_write_that_never_finished_leaves_the_last_one(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(ash.ModelError, match="No space left"):
        ash.simulate(
            small(), 1_500, checkpoint=tmp_path, progress=lambda _: patch.setattr(Path, "replace", full)
        )
    assert saved_runs(tmp_path) == 500
    assert ash.simulate(small(), 1_500, checkpoint=tmp_path) == ash.simulate(small(), 1_500)
    assert not list(tmp_path.glob("*.draft"))


def test_bad_places_and_later_formats_are_explained(tmp_path):
    (tmp_path / "checkpoint.json").write_text(json.dumps({"format": 3}))
    for place, message in [
        (tmp_path, "format 3"),
        (tmp_path / "checkpoint.json", "not a folder"),
        (True, "path of"),
    ]:
        with pytest.raises(ash.ModelError, match=message):
            ash.simulate(small(), 10, checkpoint=place)


def test_a_call_that_did_no_work_does_not_claim_the_folder(tmp_path):
    with pytest.raises(ash.ModelError, match="number of runs"):
        ash.simulate(small(), 0, checkpoint=tmp_path)
    assert ash.simulate(small(harmless), 10, checkpoint=tmp_path).runs == 10


def test_a_checkpoint_of_format_1_still_opens(tmp_path):
    """The stored one has 1,000 runs. Never write it anew: users have others like it."""
    folder, shares = shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "kept"), []
    found = ash.simulate(certain(), 1_500, checkpoint=folder, progress=shares.append)
    assert (shares, found.runs) == ([1], 1_500)
    by_hand = {"E[N]": 1, "E[T]": 6, "E[worst]": 0, "M(4 d)": 0, "L(4 d)": 4, "tR": 6}
    assert {name: found[name].value for name in by_hand} == pytest.approx(by_hand)


def test_a_second_run_on_a_folder_is_refused_until_the_first_ends(tmp_path):
    def second(_):
        with started("-m", "aftershock", "run", "triangle", "--checkpoint", tmp_path) as process:
            refusals.append((process.communicate()[1], process.returncode))
        with pytest.raises(ash.ModelError, match="in use by another run"):
            ash.simulate(small(), 500, checkpoint=tmp_path)

    refusals = []
    first = ash.simulate(small(), 500, checkpoint=tmp_path, progress=second)
    [(message, status)] = refusals
    assert ("in use by another run" in message, status) == (True, 2)
    assert ash.simulate(small(), 500, checkpoint=tmp_path, progress=pytest.fail) == first


def test_a_correction_that_removes_a_node_still_gives_the_stored_estimate(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(checkpoints, "CORRECTIONS", ())
        stored = ash.simulate(small(nodes=4), 20, checkpoint=tmp_path)
    with pytest.raises(ash.ModelError, match="files were misread") as refusal:
        ash.simulate(small(nodes=3), 20, checkpoint=tmp_path)
    assert refusal.value.partial["E[worst]"].value == stored["E[worst]"].value


def test_a_checkpoint_of_one_engine_goes_on_with_the_other(tmp_path):
    for runs, engine in [(500, "simpy"), (1_000, "compiled"), (1_200, "simpy")]:
        assert ash.simulate(small(), runs, engine=engine, checkpoint=tmp_path) == ash.simulate(small(), runs)


def rewrite(folder, change):
    store = CheckpointStore(folder)
    change(content := store.load())
    store.save(content, is_last=True)


@pytest.mark.parametrize(
    ("call", "is_renewed"),
    [
        (lambda runs, **how: ash.simulate(small(), runs, **how), True),
        (lambda runs, **how: ash.compare({1: small()}, runs, **how), True),
        (lambda runs, **how: ash.simulate(ash.example("packages"), runs, **how), False),
        (lambda runs, **how: ash.weighted(small(), runs, **how), False),
    ],
    ids=["simulate", "compare", "cascade", "weighted"],
)
def test_only_a_trial_on_older_streams_of_agents_is_renewed(call, is_renewed, tmp_path):
    def spoil(content):
        content["trial"]["means"]["pairs"][0][1] += 1

    def is_refused(runs):
        try:
            call(runs, checkpoint=tmp_path)
        except ash.ModelError as refusal:
            return "now give other numbers" in str(refusal)
        return False

    call(500, checkpoint=tmp_path)
    rewrite(tmp_path, lambda content: (spoil(content), content.pop("streams")))
    assert is_refused(1_000 if is_renewed else 500) != is_renewed
    rewrite(tmp_path, spoil)
    assert is_refused(1_000 if is_renewed else 500)


def with_logistics():
    logistics = Logistics(depots=[Depot("a")], teams=[Team("a")], work=[Work("nodes", "3 h")])
    return ash.Model(line(3), once(strike(["a", "b"])), logistics)


@pytest.mark.parametrize("is_corrected", [False, True])
def test_a_correction_that_no_fingerprint_shows_ends_only_older_checkpoints(
    is_corrected, tmp_path, monkeypatch
):
    monkeypatch.setattr(Logistics, "is_corrected", lambda *_: is_corrected)
    ash.simulate(with_logistics(), 500, checkpoint=tmp_path)
    assert ash.simulate(with_logistics(), 500, checkpoint=tmp_path).runs == 500
    rewrite(tmp_path, lambda content: content.update(corrections=2))
    with (
        pytest.raises(ash.ModelError, match="for their shifts") if is_corrected else nullcontext() as refusal
    ):
        assert ash.simulate(with_logistics(), 1_000, checkpoint=tmp_path).runs == 1_000
    assert not refusal or refusal.value.partial.runs == 500


def test_stored_sums_may_lack_a_newer_reward(tmp_path):
    def forget(content):
        sums = decode(content["sums"])
        del sums["tallies"][missing], content["streams"]
        content["sums"] = encode(sums)

    model = with_logistics()
    share, ((missing, *_), _) = next(iter(model.meters.shares.items()))
    ash.simulate(model, 500, checkpoint=tmp_path)
    rewrite(tmp_path, forget)
    found, unbroken = ash.simulate(model, 1_000, checkpoint=tmp_path), ash.simulate(model, 1_000)
    assert found.results.items() < unbroken.results.items()
    assert (missing in found, share in found, "E[T]" in found) == (False, False, True)
