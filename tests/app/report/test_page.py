"""What a report says, and what the commands do about it. No browser is needed."""

import hashlib
import math
import sys

import numpy as np
import pytest
from support import sample_files
from support.reports import cli, reported, text_of, views_of

import aftershock as ash
from aftershock.analytics.methods.compare import Alternatives
from aftershock.commands.shared.generic import Views, views_for
from aftershock.processes import Crews, poisson, strike
from aftershock.report import prose, replay_data
from aftershock.report.explorer import explorer_block
from aftershock.report.map_data import base_map
from aftershock.report.page import Page, as_json
from aftershock.report.provenance import Provenance
from aftershock.validation import check

WITH_FILES = """
[network]
builtin = "topozoo/Sinet"

[[hazard]]
file = "disks.csv"

[[hazard]]
kind = "disk"
disk = [139.7, 35.7, 50]
rate = "1/yr"

[repair]
crews = 2
node_time = "1 d"
link_time = "1 d"
"""
DISKS = "name,lon,lat,radius_km,rate_per_year\nKöbe,135.2,34.7,60,0.5\n"


def many_disks(count):
    random = np.random.default_rng(0)
    nodes = [ash.Node(n, x=n % 6, y=n // 6) for n in range(36)]
    network = ash.Network(nodes, [ash.Link(f"e{n}", (n, n + 1)) for n in range(35)])
    x, y, km, rates = random.uniform([0, 0, 0.1, 0], [5, 5, 2, 1 / count], (count, 4)).T
    disks = ash.Disks(x, y, km, rates, damages="nodes")
    return ash.Model(network, poisson(disks), Crews(1, node_time="1 h")), (x, y, km, rates)


def test_it_opens_with_the_answer_and_the_verdict_and_ends_with_how_to_repeat_it(tmp_path):
    """One node, repaired in 10 days, and struck once in 100: E[T] = 100 (e^0.1 − 1). False alarm: 0.001."""
    crews = Crews(1, node_time="10 d", on_strike="restart")
    network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    model = ash.Model(network, poisson("0.01/d", strike(["a"])), crews)
    ash.write_report(path := tmp_path / "report.html", ash.check(model, 300, seed=7, tolerance=1e-6), model)
    text = text_of(path)
    phrases = [
        f"takes {100 * math.expm1(0.1):.1f} days",
        f"In {-100 * math.expm1(-0.1):.2f}% of these episodes",
        "the methods agree",
        "The course of an episode",
        "seed 7",
        f"numpy {np.__version__}",
        "poisson('0.01/d', strike(['a']))",
    ]
    assert sorted(phrases, key=text.index) == phrases


def test_the_scenario_its_files_and_what_was_assumed_are_recorded(tmp_path, monkeypatch):
    (scenario := tmp_path / "mine.toml").write_text(WITH_FILES)
    (tmp_path / "disks.csv").write_bytes(content := DISKS.encode("cp1252"))
    monkeypatch.setattr(sys, "argv", ["/bin/aftershock", "impact", "my scenario.toml"])
    text = text_of(reported(tmp_path, "impact", scenario))
    assert "aftershock impact 'my scenario.toml'" in text
    assert f"disks.csv {hashlib.sha256(content).hexdigest()}" in text
    assert "Windows-1252" in text.partition("What the readers assumed")[2]
    assert " ".join(WITH_FILES.split()) in text


def test_a_disagreement_is_shown_and_keeps_its_exit_status(tmp_path, monkeypatch):
    slow = ash.example("triangle", {"repair.link_time": "5 month"})
    monkeypatch.setattr(check, "simulate", lambda _, *rest, **options: ash.simulate(slow, *rest, **options))
    path = tmp_path / "r.html"
    assert cli("check", "triangle", "--runs", 300, "--engine", "simpy", "--report", path).exit_code == 1
    assert "the methods DISAGREE" in text_of(path)
    assert "E[T] (d) DISAGREE" in text_of(path)


@pytest.mark.parametrize(
    ("flag", "name", "cause"),
    [
        ("--report", "nowhere/report.html", "there is no folder"),
        ("--report", "folder.html", "is a folder"),
        ("--report", "mine.toml", "ends in .html"),
        ("--report", "x" * 300 + ".html", "too long"),
        ("--csv", "disks.csv", "is a file that the scenario reads"),
    ],
    ids=range(5),
)
def test_a_bad_path_is_refused_before_the_run(flag, name, cause, tmp_path, monkeypatch):
    (tmp_path / "folder.html").mkdir()
    (tmp_path / "mine.toml").write_text(WITH_FILES)
    (tmp_path / "disks.csv").write_text(DISKS, encoding="utf-8")
    monkeypatch.setattr(ash, "simulate", lambda *_, **__: pytest.fail("the run began"), raising=False)
    done = cli("run", tmp_path / "mine.toml", flag, tmp_path / name)
    assert (done.exit_code, done.stdout) == (2, "")
    assert done.stderr.startswith(f"error: {flag}: {tmp_path / name}: ")
    assert cause in done.stderr
    assert len([*tmp_path.iterdir()]) == 3


def test_a_report_that_fails_loses_neither_the_answer_nor_the_table_nor_the_old_report(tmp_path, monkeypatch):
    (path := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(Views, "page", lambda *_: 1 / 0)
    done = cli("run", "triangle", "--runs", 20, "--report", path, "--csv", tmp_path / "table.csv")
    assert (done.exit_code, path.read_text()) == (2, "old")
    assert "E[N]" in done.stdout
    assert "E[N]" in (tmp_path / "table.csv").read_text(encoding="utf-8")
    assert "ZeroDivisionError" in done.stderr


def test_a_result_of_an_unknown_kind_gets_a_report(tmp_path):
    figures = {"gain": ash.Interval(2.5, 2.0, math.inf), "spread": 0.25}
    result = ash.Result("new", "d", {"sites": 3}, figures, 0.1, table=({"site": "a", "odds": math.nan},))
    ash.write_report(path := tmp_path / "report.html", result)
    for phrase in ("gain is at least 2", "spread is 0.25", "site odds a", "was not given the model"):
        assert phrase in text_of(path)


def test_the_model_of_another_network_is_refused(tmp_path):
    result = ash.simulate(ash.example("triangle"), 5)
    with pytest.raises(ash.ModelError, match="the result is of 3 nodes"):
        ash.write_report(tmp_path / "report.html", result, ash.example("three-stages"))
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    ("figure", "unit", "text"),
    [
        (0.99996, "%", "99.996%"),
        (17140.72, "minutes", "17,141 minutes"),
        (ash.Interval(0.9997, 0.884, 1), "%", "99.97% (88 to 100%)"),
        (ash.Interval(0.575, 0.504, 0.645), "%", "58% (50 to 65%)"),
        (ash.Interval(21.7605, 21.7321, 21.7889), "days", "21.760 days (21.732 to 21.789)"),
        (ash.Interval(0.44788, 0.44787, 0.44789), "%", "44.8%"),
        (ash.Interval(2e-12, 1e-12, 3e-12), "%", "2.0e-10% (1.0e-10 to 3.0e-10%)"),
    ],
)
def test_figures_are_read_out_without_false_certainty(figure, unit, text):
    assert prose.phrase(figure, unit) == text


def made_up(method="exact", figures=None, **more):
    return ash.Result(method, "d", {"rate_per_year": 1.0}, figures or {"E[T]": 2.0}, 0.1, **more)


def test_the_words_claim_no_more_than_the_result():
    def told(figures, model=None, method="exact"):
        return " ".join(views_for(made_up(method, figures), model).sentences())

    alone = ash.example("triangle", {"episode.max_strikes": 1})
    assert told({"E[N]": 1.0, "P(N>1)": 0.0}, alone) == "The model allows only 1 disaster in an episode."
    figures = {"m0": 1.0, "E[M]": 0.5, "worst": 0.2, "M once in 10 yr": 1.0, "M once in 100 yr": 0.2}
    assert told(figures, method="impact").endswith(
        "worst disaster leaves 0.2. On average it gets as bad as 0.2 once in 100 yr."
    )
    assert "The worst in the sample leaves" in told(
        figures | {"E[M]": ash.Interval(0.5, 0.4, 0.6)}, method="impact"
    )
    assert "server (km) is 40 on average" in told({"E[worst]": 40.0}, ash.example("three-stages"))


def test_a_doubt_about_one_method_of_a_check_names_it():
    results = [made_up("approximation", notes=("Shared.", "No bounds.")), made_up(notes=("Shared.",))]
    outcome = ash.Check({result.method: result for result in results}, (), 0.001, {})
    assert views_for(outcome).page(Provenance()).notes == ["Shared.", "approximation: No bounds."]


def test_a_sweep_is_guaranteed_only_if_every_alternative_is(tmp_path):
    figures = {"E[T]": ash.Interval(2.5, 2, 3)}
    results = {
        (size,): made_up(figures=figures, details={"chain": "CTMC", "cut_off": cut})
        for size, cut in ((1, 0.0), (2, 0.01))
    }
    ash.write_report(
        path := tmp_path / "report.html", Alternatives(results=results, differences={}, keys=("size",))
    )
    assert "bounds, with a cut" in text_of(path)
    assert "guaranteed" not in text_of(path)


@pytest.mark.parametrize("room", [20_000, 10**7])
def test_the_explorer_keeps_to_its_room_and_its_figures_are_those_of_all_events(room):
    (model, (x, y, km, rates)), page = many_disks(3_000), Page("")
    data = explorer_block(model, ash.impact(model).failures, "", page, room).data
    inside = np.hypot(x[:, None] - np.arange(36) % 6, y[:, None] - np.arange(36) // 6) <= km[:, None]
    total, shown = rates[inside.any(axis=1)].sum(), 0
    for state in (state for value in data["values"] for state in value["states"]):
        behind = np.flatnonzero((inside == np.isin(np.arange(36), state["failed"])).all(axis=1))
        assert (state["count"], state["p"]) == (len(behind), pytest.approx(rates[behind].sum() / total, 1e-5))
        likeliest = behind[np.argsort(-rates[behind])]
        for disk, (name, chance, (shape,), _) in zip(likeliest, state["events"], strict=False):
            assert name.startswith(f"disk {disk + 1}:")
            assert [chance, *data["shapes"][shape]] == pytest.approx(
                [rates[disk] / total, x[disk], y[disk], km[disk]], 1e-5
            )
        shown += len(state["events"])
    assert len(as_json(data)) < 1.05 * room
    assert data["values"][0]["metric"] == ash.impact(model)["worst"]
    damaging = inside.any(axis=1).sum()
    assert (shown == damaging) == (room == 10**7) == (not page.left_out)
    assert shown == damaging or f"{shown:,} of {damaging:,} damaging events" in page.left_out[0]


def test_what_cannot_be_shown_is_named(tmp_path, monkeypatch):
    crews, hit = Crews(1, node_time="1 d"), strike(["a"], by_time=lambda age: 1.0)
    model = ash.Model(sample_files.EQUATOR, poisson("1/yr", hit), crews)
    monkeypatch.setattr(replay_data, "MAX_BYTES", 10)
    ash.write_report(path := tmp_path / "report.html", ash.simulate(model, 5), model)
    assert "The explorer: impact needs damage that depends on neither" in text_of(path)
    assert "The replay “The worst episode”: run" in text_of(path)
    assert list(views_of(path)) == ["curves", "chances"]


def test_the_worst_replay_is_the_worst_of_the_runs_behind_the_answer(tmp_path):
    path = reported(tmp_path, "run", "triangle-exponential", "--runs", 30, "--seed", 4)
    model, worst = ash.example("triangle-exponential"), views_of(path)["replay"]["episodes"][1]
    traces = [ash.trace(model, run=run, seed=4) for run in range(30)]
    assert min(metric for _, metric in worst["curve"]) == min(trace.metric.min() for trace in traces)
    assert worst["length"] in [trace.time.max() for trace in traces]


def test_a_network_across_the_date_line_is_drawn_in_one_piece():
    nodes = [ash.Node("Suva", lon=178.4, lat=-18.1), ash.Node("Apia", lon=-171.8, lat=-13.8)]
    atlas = base_map(ash.Network(nodes, [ash.Link("cable", ("Suva", "Apia"))]))
    assert atlas["box"] == pytest.approx([178.4, -18.1, 188.2, -13.8])
    assert atlas["land"]
