"""The checkpoints that a release really wrote go on from their finished runs."""

import inspect
import json
import sys
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

import pytest
from release.interface import command_line
from support.releases import each

import aftershock as ash
from aftershock.analytics.sampling.format_1_fingerprint import Format1Fingerprints
from aftershock.analytics.sampling.model_fingerprint import ModelFingerprints

pytestmark = pytest.mark.usefixtures("in_users_folder")
WITH_FUNCTIONS = ("own functions", "every verb")
CORRECTED = ["logistics"]


def values_in(results):
    return {name: figure["value"] if isinstance(figure, dict) else figure for name, figure in results.items()}


def figures_of(answer):
    parts = answer.get("alternatives") or answer.get("methods", {"": answer}).values()
    return [values_in(part["results"]) for part in parts]


def stored_figures(release, name):
    return list(map(values_in, release["checkpoints/figures"][name]))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*.json")}


@each(lambda release: release["models"])
def test_a_model_is_recognised(release, name):
    if name in WITH_FUNCTIONS:
        release.require_its_python()
    if name == "scipy duration" and metadata.version("scipy") != release["versions"]["scipy"]:
        pytest.skip("format 1 knows a SciPy distribution by its insides")
    identity = Format1Fingerprints if release["versions"]["checkpoint format"] == 1 else ModelFingerprints
    assert identity.of(release.programs["MODELS"][name]()) == release["models"][name]["fingerprints"]


@each(lambda release: CORRECTED)
def test_a_checkpoint_of_corrected_logistics_gives_its_estimate_and_no_more(release, name):
    (runs, call), before = release.programs["CALLS"][name], contents(name)
    with pytest.raises(ash.ModelError, match="crews now allow for their shifts") as refusal:
        call(2 * runs, checkpoint=name)
    (found,), (stored,) = figures_of(refusal.value.partial.to_dict()), stored_figures(release, name)
    assert {"E[T]", "E[cost]"} <= found.keys()
    assert found == pytest.approx({key: stored[key] for key in found}, rel=1e-9)
    assert contents(name) == before


@each(lambda release: [name for name in release.programs["CALLS"] if name not in CORRECTED])
def test_a_checkpoint_gives_its_estimate_and_goes_on(release, name):
    if name in WITH_FUNCTIONS:
        release.require_its_python()
    (runs, call), folder = release.programs["CALLS"][name], name.replace(" ", "-")
    found = figures_of(call(runs, checkpoint=folder, progress=pytest.fail).to_dict())
    for new, old in zip(found, stored_figures(release, name), strict=True):
        assert {key: new[key] for key in old} == pytest.approx(old, rel=1e-9)
    if runs:
        shares = []
        more = call(2 * runs, checkpoint=folder, progress=shares.append)
        assert more.to_dict()["runs"] == 2 * runs
        assert min(shares) > 0.5 / len(found if name == "weighted sweep" else [more])  # None is played again.
        assert call(2 * runs, checkpoint=folder, progress=pytest.fail) == more


@each(lambda release: release.programs["CHECKPOINTED_COMMANDS"])
def test_a_command_prints_the_stored_estimate_and_says_if_a_correction_ends_it(release, name):
    folder, is_corrected = name.replace(" ", "-"), name.startswith("corrected")
    command, before = release.programs["CHECKPOINTED_COMMANDS"][name], contents(folder)
    done = command_line(command, "--json", "--checkpoint", folder)
    assert (done.exit_code, "a correction in Aftershock" in done.stderr) == (2 * is_corrected, is_corrected)
    found, stored = figures_of(json.loads(done.stdout)), stored_figures(release, name)
    for new in found:
        assert any(new["E[T]"] == pytest.approx(old["E[T]"], rel=1e-9) for old in stored)
        assert any(new["E[worst]"] == pytest.approx(old["E[worst]"], rel=1e-9) for old in stored)
    assert len(found) == len(stored) - (name == "corrected check")  # Its exact answer was not stored.
    assert "E[T]" in command_line(command, "--checkpoint", folder).stdout
    assert contents(folder) == before


@each(lambda release: ["corrected-cyclone"])
def test_a_corrected_model_raises_with_the_stored_estimate(release, name):
    """The release had the storm take `west`, which leaves 1 pair of 3. Taking `east` leaves none."""
    model = ash.load("south.toml")
    with pytest.raises(ash.ModelError, match="to the left in the south") as refusal:
        ash.simulate(model, 1_000, checkpoint=name)
    assert (refusal.value.partial.runs, refusal.value.partial["E[worst]"].value) == (
        500,
        pytest.approx(1 / 3),
    )
    assert ash.simulate(model, 10)["E[worst]"].value == 0
    with pytest.raises(ash.ModelError, match="differs in its hazards and agents; use another folder"):
        ash.simulate(ash.load("south.toml", {"repair.crews": 2}), 500, checkpoint=name)


@contextmanager
def renamed(keeping):
    """Every class and function of the package has another name."""
    own = {
        thing: (thing.__name__, thing.__qualname__)
        for path, module in list(sys.modules.items())
        if path.startswith("aftershock.")
        for name, thing in vars(module).items()
        if (inspect.isclass(thing) or inspect.isfunction(thing))
        and thing.__module__ == path
        and name not in keeping
    }
    try:
        for thing in own:
            thing.__name__ = thing.__qualname__ = "Renamed"
        yield
    finally:
        for thing, names in own.items():
            thing.__name__, thing.__qualname__ = names


@each(lambda release: release["models"])
def test_no_name_that_may_change_is_in_a_fingerprint(release, name):
    model = release.programs["MODELS"][name]()
    before = ModelFingerprints.of(model)
    with renamed(keeping={path.split(":")[1] for path in release["names"]}):
        assert ModelFingerprints.of(model) == before


@each(lambda release: [name for name in release["models"] if name not in WITH_FUNCTIONS])
def test_format_2_knows_a_model_as_it_first_did(release, name):
    """The fingerprints are stored data. Never write them anew: users' checkpoints have others."""
    stored = json.loads(Path(__file__).with_name("format-2.json").read_text(encoding="utf-8"))
    assert ModelFingerprints.of(release.programs["MODELS"][name]()) == stored[name]
