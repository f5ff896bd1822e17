import sys
from textwrap import dedent

import pytest

import shotbench
from shotbench.core.own_code import registered


@pytest.fixture(scope="session")
def case():
    return shotbench.simulate(
        shotbench.Scenario(matrix=(24, 22), coils=6, shots=2, directions=1, snr=200, coil_maps="true")
    )


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files in the working folder. What is imported from there is forgotten afterwards."""

    def write(name, text=""):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(dedent(text), "utf-8")
        return path

    monkeypatch.chdir(tmp_path)
    before = set(sys.modules)
    yield write
    for name in sys.modules.keys() - before:
        if str(tmp_path) in str(getattr(sys.modules[name], "__spec__", "")):
            del sys.modules[name]


@pytest.fixture
def install(write, monkeypatch):
    """Installs a module `lab`, and its entry points."""

    def install(code, entry_points):
        write("site/lab-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: lab\nVersion: 1.0\n")
        write("site/lab-1.0.dist-info/entry_points.txt", entry_points)
        monkeypatch.syspath_prepend(write("site/lab.py", code).parent)
        registered.cache_clear()

    yield install
    registered.cache_clear()
