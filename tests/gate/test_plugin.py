"""The pytest plugin, in pytest runs of their own."""

import subprocess
import sys

import pytest

GUARDED = """
import os
import numpy as np
import pytest
import shotbench

LATER = "LATER" in os.environ
DISC = {"default": shotbench.Scenario(phantom="disc.py", matrix=16, coils=4, directions=1)}

@pytest.mark.parametrize(("name", "later"), [("same", 2), ("worse", 3), ("better", 1)])
def test_level(shotbench_gate, name, later):
    shotbench_gate(lambda scan: np.full(scan.image_shape, later if LATER else 2), DISC, metrics="nrmse")

@pytest.mark.skipif(not LATER, reason="it is written later")
def test_new(shotbench_gate):
    shotbench_gate("muse")

@pytest.mark.skipif(not LATER, reason="it is written later")
def test_study(shotbench_gate):
    shotbench_gate.study("study.toml", baseline="baselines/test_it/test_level-same-2.json")
"""
STUDY = """
methods = [{ name = "two.py", label = "<lambda>" }]
metrics = ["nrmse"]
scenario = { phantom = "disc.py", matrix = 16, coils = 4, directions = 1 }
"""


@pytest.fixture(autouse=True)
def alone(tmp_path, monkeypatch):
    """No plugin is loaded but ours, which `-p shotbench` finds by its entry point."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)


@pytest.fixture
def run_pytest(capsys):
    """In this process, which has the libraries loaded. Returns what it prints."""

    def run(*arguments):
        pytest.main(["-p", "shotbench", "--import-mode=importlib", "--capture=sys", "-rfp", *arguments])
        for name in [name for name in sys.modules if name.startswith("my tests")]:
            del sys.modules[name]
        return capsys.readouterr().out

    return run


def test_an_unrelated_run_imports_nothing_through_it(tmp_path):
    (tmp_path / "test_it.py").write_text(
        "import sys\n"
        "def test_it():\n"
        "    ours = {name for name in sys.modules if name.startswith(('shotbench', 'numpy'))}\n"
        "    assert ours == {'shotbench', 'shotbench._version', 'shotbench._pytest_plugin'}\n"
    )
    run = subprocess.run([sys.executable, "-m", "pytest", "-p", "shotbench"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_the_flag_writes_baselines_to_which_later_runs_are_held(tmp_path, run_pytest, monkeypatch):
    (folder := tmp_path / "my tests").mkdir()
    (folder / "test_it.py").write_text(GUARDED)
    (folder / "study.toml").write_text(STUDY)
    (folder / "two.py").write_text("import numpy\ndef reconstruct(s): return numpy.full(s.image_shape, 2)")
    (folder / "disc.py").write_text("def phantom(x, y, z, b, g): return x**2 + y**2 < 80**2")
    first = run_pytest("--shotbench-update")
    assert "3 passed" in first and "Wrote the baseline: 1 row." in first, first
    written = {path: path.read_bytes() for path in (folder / "baselines" / "test_it").iterdir()}
    assert len(written) == 3

    monkeypatch.setenv("LATER", "1")
    out = run_pytest()
    for verdict, test in [
        ("PASSED", "level[same-2]"),
        ("PASSED", "level[better-1]"),
        ("FAILED", "level[worse-3]"),
        ("FAILED", "new"),
        ("PASSED", "study"),
    ]:
        assert f"{verdict} my tests/test_it.py::test_{test}" in out, out
    assert "1 worse" in out and "1 score improved; keep that with --shotbench-update" in out
    assert "there is no such baseline; write it with --shotbench-update" in out
    assert {path: path.read_bytes() for path in (folder / "baselines" / "test_it").iterdir()} == written
