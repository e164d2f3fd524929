"""The notebooks of the course run in a real kernel, so their own asserts are tests."""

import re
import sys
import tempfile

import nbformat
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient
from support import ROOT

import aftershock as ash

NOTEBOOKS = sorted((ROOT / "examples").glob("*.ipynb"))
COMPILE_NOTICE = r"Compiling the kernels .*\n"  # Given only if no earlier test has compiled them.
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def kernel():
    """One for all, since starting it takes longer than most of them."""
    with tempfile.TemporaryDirectory() as folder:
        by_files = {} if sys.platform == "win32" else {"transport": "ipc", "ip": f"{folder}/kernel"}
        manager = KernelManager(**by_files)
        manager.start_kernel(cwd=folder, extra_arguments=["--HistoryManager.enabled=False"])
        yield manager
        manager.shutdown_kernel(now=True)


def test_there_are_six():
    assert [path.name[0] for path in NOTEBOOKS] == list("123456")


@each_notebook
def test_it_runs_with_no_warning_and_shows_its_pictures(path, kernel):
    notebook = nbformat.read(path, 4)
    forget = "%reset -f\n%matplotlib inline\n%config InlineBackend.rc = {'figure.dpi': 40}"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(forget))
    client = NotebookClient(notebook, km=kernel, timeout=600)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    for cell in notebook.cells:
        outputs = cell.get("outputs", [])
        errors = "".join(output.text for output in outputs if output.get("name") == "stderr")
        assert not re.sub(COMPILE_NOTICE, "", errors), cell.source
        shown = [output.data for output in outputs if "data" in output]
        if cell.cell_type == "code" and "ash.plots." in cell.source:
            (picture,) = shown
            assert "image/png" in picture or "<img" in picture["text/html"]
        else:
            assert all("text/html" in data for data in shown), cell.source


@each_notebook
def test_it_is_stored_clean_with_a_solution_for_each_exercise(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    exercises, solutions = (
        "\n".join(cell.source for cell in notebook.cells).split("## Exercises")[1].split("## Solutions")
    )
    numbers = re.findall(r"^(\d)\. ", exercises, re.MULTILINE)
    assert numbers
    assert numbers == re.findall(r"^\*\*(\d)\.\*\*", solutions, re.MULTILINE)


@each_notebook
def test_it_uses_only_public_names(path):
    code = "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
    assert set(re.findall(r"(?:from|import) (aftershock\S*)", code)) <= {"aftershock", "aftershock.processes"}
    assert set(re.findall(r"\bash\.(\w+)", code)) <= set(ash.__all__)
    assert not re.search(r"\._\w", code)
