"""Paired differences against exact ones."""

import json

import pytest
from support.models import holds, line
from typer.testing import CliRunner

import aftershock as ash
from aftershock.cli import app
from aftershock.processes import Crews, poisson, strike


def repaired_in(days):
    hazards = poisson("1/yr", strike(["a"])), poisson("1/yr", strike(list("abcdef")))
    return ash.Model(line(6), *hazards, Crews(node_time=f"{days} d", on_strike="restart"))


def test_paired_intervals_cover_the_exact_difference_and_are_narrower():
    """False alarm: 1e-6, which is the chance of more than 11 misses in 40 at 95%."""
    models = {"slow": repaired_in(10), "fast": repaired_in(9)}
    truth = ash.solve(models["fast"])["E[T]"].value - ash.solve(models["slow"])["E[T]"].value
    found = [ash.compare(models, 1_000, seed=seed) for seed in range(40)]
    assert sum(not holds(one.differences["fast"]["E[T]"], truth) for one in found) <= 11
    assert all(one.differences["fast"]["E[T]"].width < one.results["fast"]["E[T]"].width for one in found)


def test_each_result_is_that_of_simulate_for_any_number_of_workers():
    models = {1: repaired_in(10), 2: repaired_in(5)}
    found = ash.compare(models, 1_200, seed=3)
    assert found.results[2] == ash.simulate(models[2], 1_200, seed=3)
    assert found == ash.compare(models, 1_200, seed=3, workers=2)
    assert found == ash.compare(models, 1_200, seed=3, workers=2, engine="simpy")
    assert found.differences[2]["ma"].value == 0
    assert "availability" in ash.compare(models, 5, horizon="9 yr").differences[2]


def test_a_sweep_tries_each_combination():
    values = {"repair.crews": [1, 2], "repair.order": ["greedy", ["e1", "n2"]]}
    frame = ash.sweep("triangle", values, method="exact").to_frame()
    rows = frame[frame.result == "E[T]"]
    truths = [
        ash.solve(ash.example("triangle", {"repair.crews": crews, "repair.order": order}))["E[T]"].value
        for crews in (1, 2)
        for order in values["repair.order"]
    ]
    assert rows["repair.crews"].tolist() == [1, 1, 2, 2]
    assert rows.difference.tolist()[1:] == pytest.approx([truth - truths[0] for truth in truths[1:]])


def sweep(*arguments):
    return CliRunner().invoke(app, ["sweep", "triangle", "--runs", "50", *arguments])


def test_the_command_splits_values_only_at_bare_commas():
    done = sweep(
        "--set", "repair.node_time=erlang(2, 1 d), 3 d", "--set", "measure.thresholds=[0.1, 0.2]", "--json"
    )
    first, second = json.loads(done.stdout)["alternatives"]
    assert (first["set"], second["set"]) == (
        {"repair.node_time": "erlang(2, 1 d)"},
        {"repair.node_time": "3 d"},
    )
    assert second["differences"]["E[T]"]["value"] == pytest.approx(
        second["results"]["E[T]"]["value"] - first["results"]["E[T]"]["value"]
    )
    assert "P(worst<=0.1)" in first["results"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "a key with several values"),
        (["--set", "repair.crews=1,0"], "repair.crews=0: repair.crews: with 0 crews"),
        (["--set", "seed=1,2"], "one seed"),
        (["--set", "measure.unit=d,h"], "one unit"),
        (["--set", "repair.crews=1,2", "--show", "E[t]"], "did you mean 'E[T]'"),
        (
            ["--set", "repair.node_time=1 d,99 yr", "--max-events", "99"],
            "node_time=99 yr: an episode does not end",
        ),
    ],
)
def test_a_bad_sweep_gets_exit_2(arguments, message):
    done = sweep(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_difference_over_a_horizon_allows_for_a_disaster_that_was_not_drawn():
    """False alarm: 2e-5, which is the chance of more than 5 misses in 12 at 95%."""
    hazards = poisson("2/yr", strike(["a"])), poisson("1/100 yr", strike(list("abcdef")))
    models = {crews: ash.Model(line(6), *hazards, Crews(crews, node_time="exp(5 d)")) for crews in (1, 3)}
    one, three = (ash.solve(model, horizon="1 yr")["availability"].value for model in models.values())
    found = [ash.compare(models, 50, horizon="1 yr", seed=seed) for seed in range(12)]
    assert sum(three - one not in each.differences[3]["availability"] for each in found) <= 5


def test_an_apostrophe_in_a_name_opens_no_quote():
    alternatives = json.loads(sweep("--set", "title=L'Aquila,'Roma, Lazio'", "--json").stdout)["alternatives"]
    assert [one["set"]["title"] for one in alternatives] == ["L'Aquila", "Roma, Lazio"]


def test_a_sweep_claims_no_surer_bounds_than_its_least_sure_alternative():
    times = "repair.node_time=exp(2 d),gamma(2.5, 2 d)"
    done = sweep(
        "--set", times, "--set", "repair.link_time=exp(3 d)", "--method", "exact", "--fit-phases", "3"
    )
    assert "bounds for the fit" in done.stdout
    assert "guaranteed" not in done.stdout
