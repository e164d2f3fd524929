import csv
import os
import stat

import numpy as np
import pandas as pd
import pytest
from support.reports import ESCAPE, FORMULA, MARKUP, ODD_NAMES, cli
from typer.testing import CliRunner

import aftershock as ash
from aftershock.cli import app
from aftershock.sim.core.atomic_write import write_atomically
from aftershock.views import csv_output


def rows_in(path, **dialect):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, **dialect))


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    "name", ["=1+1", "+1", "-2+3", "@SUM(1)", " =1", "\t=1", "\r=1", "＝1", "a;=1", "a\n=1", 'a;"=1', "a,=1"]
)
def test_no_cell_is_a_formula_whatever_the_separator(name, separator, tmp_path):
    csv_output.write_csv(path := tmp_path / "table.csv", [{"first": 1, name: name, "list": (name, name)}])
    cells = [cell for row in rows_in(path, delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@＝"))]


def test_numbers_and_ordinary_names_come_back_as_they_were(tmp_path):
    rows = [
        {"name": "Zürich, 東京-2", "x": -1 / 3, "n": np.int64(-4)},
        {"name": 'a "b"', "x": np.float64(1e-300)},
    ]
    csv_output.write_csv(path := tmp_path / "table.csv", rows)
    pd.testing.assert_frame_equal(pd.read_csv(path), pd.DataFrame(rows), rtol=0)


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(fault, tmp_path, monkeypatch):
    def fail(_):
        raise fault

    (path := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((ash.ModelError, KeyboardInterrupt)):
        write_atomically((path, "new"))
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"report.html": "old"}


def test_a_link_is_followed_and_a_private_file_stays_private(tmp_path):
    (target := tmp_path / "target.html").touch(0o600)
    (link := tmp_path / "link.html").symlink_to(target)
    write_atomically((link, "new"))
    assert link.is_symlink()
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("new", 0o600)


@pytest.mark.parametrize(
    ("arguments", "column", "count"),
    [
        ("run triangle --method exact", "value", 8),
        ("sweep triangle --set repair.crews=1,2 --method exact", "repair.crews", 16),
        ("impact triangle", "failed", 4),
        ("impact triangle --table distribution", "or_worse", 2),
        ("impact triangle --table events", "event", 4),
        ("impact triangle --table components", "share", 6),
        ("rank packages", "package", 9),
    ],
)
def test_commands_write_their_tables(arguments, column, count, tmp_path):
    assert cli(*arguments.split(), "--csv", path := tmp_path / "table.csv").exit_code == 0
    assert pd.read_csv(path)[column].count() == count


def test_the_figures_of_a_check_keep_all_their_digits(tmp_path):
    cli("check", "triangle", "--runs", 200, "--csv", path := tmp_path / "table.csv")
    table = pd.read_csv(path, float_precision="round_trip").set_index(["method", "result"])
    assert table.loc[("simulate", "E[T]"), "high"] == ash.simulate(ash.example("triangle"), 200)["E[T]"].high


@pytest.mark.parametrize("command", ["impact --table components", "jobs --run 0"])
def test_names_stay_text_in_a_table(command, tmp_path):
    (scenario := tmp_path / "odd.toml").write_text(ODD_NAMES)
    cli(*command.split(), scenario, "--csv", path := tmp_path / "table.csv")
    assert f"'{FORMULA}" in [row[0] for row in rows_in(path)]
    assert "\x1b" not in path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "command", ["impact", "jobs", "run --runs 5", "export --to dot", "export --to prism"]
)
def test_names_stay_text_in_the_terminal(command, tmp_path):
    (scenario := tmp_path / "odd.toml").write_text(ODD_NAMES)
    done = CliRunner().invoke(app, [*command.split(), str(scenario)], color=True)
    assert done.exit_code == 0
    assert not {"\x1b", ESCAPE[-1]} & set(done.output)
    assert not [line for line in done.output.splitlines() if line.startswith("Verdict")]
    assert "export" in command or MARKUP in done.output or FORMULA in done.output
