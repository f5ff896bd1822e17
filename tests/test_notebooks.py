"""Every notebook runs in a Jupyter kernel, with shotbench installed from a wheel, and ends in a picture."""

import base64
import io
import json
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook
from PIL import Image

from tests.wheel import ROOT, environment_of, make_home

FOLDER = Path("examples", "notebooks")
NOTEBOOKS = sorted(path.name for path in (ROOT / FOLDER).glob("*.ipynb"))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return make_home(tmp_path_factory.mktemp("a user's home"))


@pytest.fixture
def execute(home, tmp_path, monkeypatch):
    """Runs a notebook, and returns its code cells with their outputs."""
    # The kernels and settings of the person who runs the tests must not take part.
    for name in ("JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in ("MPLBACKEND", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)

    def execute(notebook):
        notebook.cells.append(new_code_cell("import shotbench\nprint(shotbench.__file__)"))
        resources = {"metadata": {"path": str(home / FOLDER)}}
        client = NotebookClient(notebook, kernel_name="python3", timeout=900, resources=resources)
        client.execute(env=environment_of(home) | {"SHOTBENCH_TINY": "1"})
        *cells, origin = (cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip())
        assert Path(origin.outputs[-1].text.strip()).is_relative_to(home / "site")
        return cells

    return execute


def pictures(cell):
    return [output.data["image/png"] for output in cell.outputs if "image/png" in output.get("data", {})]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_valid_and_stored_without_outputs(name):
    stored = json.loads((ROOT / FOLDER / name).read_text("utf-8"))
    nbformat.validate(stored)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in stored["cells"])


def test_the_manual_links_to_every_notebook():
    page = (ROOT / "docs" / "plotting.md").read_text("utf-8")
    assert NOTEBOOKS
    assert [name for name in NOTEBOOKS if f"notebooks/{name})" not in page] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs_and_ends_in_a_picture(execute, name):
    cells = execute(nbformat.read(ROOT / FOLDER / name, as_version=4))
    (picture,) = pictures(cells[-1])
    assert np.asarray(Image.open(io.BytesIO(base64.b64decode(picture))).convert("L")).std() > 10
    printed = "".join(output.get("text", "") for cell in cells for output in cell.outputs)
    assert "Traceback" not in printed and "Warning" not in printed


@pytest.mark.slow
def test_a_plot_appears_once_with_and_without_pyplot(execute):
    expected = {
        "import shotbench": 0,
        "case = shotbench.simulate(shotbench.Scenario(matrix=16, coils=2, directions=1))": 0,
        "shotbench.plot(case)": 1,
        "figure = shotbench.plot(case)": 0,
        "figure": 1,
        "figure.show()": 1,
        "import matplotlib.pyplot as plt\nplt.plot([1, 2]);": 1,
        "shotbench.plot(case, volume=0)": 1,
        "%matplotlib inline": 0,
        "shotbench.plot(case, zoom=2)": 1,
    }
    cells = execute(new_notebook(cells=[new_code_cell(source) for source in expected]))
    assert {cell.source: len(pictures(cell)) for cell in cells} == expected
