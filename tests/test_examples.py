"""What the how-to pages say works with a wheel, away from the checkout."""

import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.wheel import ROOT, environment_of, make_home, run

PAGES = {
    "python_method": "python-method.md",
    "octave_method": "octave-method.md",
    "bart_command": "bart-command.md",
    "regression_test": "regression-test.md",
    "adjoint_test": "test-an-operator.md",
    "train_network": "train-a-network.md",
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return make_home(tmp_path_factory.mktemp("a user's home"))


@pytest.fixture(scope="module")
def environment(home):
    return environment_of(home)


@pytest.fixture
def follow(home, environment):
    """Runs the shell block of an example's page in its folder. Returns that folder, and the last output."""

    def follow(example):
        page, folder = (ROOT / "docs" / "how-to" / PAGES[example]).read_text("utf-8"), home / "examples"
        (block,) = re.findall("```sh\n(.*?)```", page, re.S)
        first, *commands = (shlex.split(line, comments=True) for line in block.splitlines())
        assert first == ["cd", f"examples/{example}"]
        for command in commands:
            out = run(command + ["--jobs", "1"] * (command[0] == "shotbench"), folder / example, environment)
        return folder / example, out

    return follow


def test_every_example_has_a_page():
    assert {path.name for path in (ROOT / "examples").glob("[!.]*") if path.is_dir()} == {*PAGES, "notebooks"}


def test_the_wheel_is_what_runs(home, environment):
    code = """
import shutil, shotbench._pytest_plugin
from importlib.metadata import entry_points
print(shotbench._pytest_plugin.__file__, shutil.which("shotbench"), sep="\\n")
for point in entry_points(name="shotbench"):
    print(point.dist.locate_file(point.group))
"""
    paths = [Path(line) for line in run(["python", "-c", code], home, environment).splitlines()]
    assert all(path.is_relative_to(home / "site") for path in paths), paths
    assert {path.name for path in paths[2:]} == {"console_scripts", "pytest11"}


@pytest.mark.parametrize(
    ("example", "program", "label"),
    [
        ("python_method", sys.executable, "mine"),
        ("octave_method", "octave-cli", "mine"),
        ("bart_command", "bart", "BART shot-LLR"),
    ],
    ids=["python", "octave", "bart"],
)
def test_a_method_is_about_as_good_as_muse(follow, example, program, label):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    results = follow(example)[0] / "results" / "study"
    nrmse = pd.read_csv(results / "results.csv", index_col="method")["nrmse"]
    assert nrmse[label] < min(0.035, 1.15 * nrmse["muse"])
    assert label in (results / "report.html").read_text("utf-8")


def test_the_regression_test(follow):
    folder, out = follow("regression_test")
    assert "2 passed" in out and "Wrote" not in out
    scores = {
        case: seeds["0"]["nrmse"]
        for path in folder.glob("baselines/test_my_recon/*.json")
        for cases in json.loads(path.read_text("utf-8"))["results"].values()
        for case, seeds in cases.items()
    }
    assert scores.keys() == {"partial-fourier", "noisy"} and max(scores.values()) < 0.1, scores


def test_the_adjoint_test(follow):
    assert re.search(r"= \d+ passed in", follow("adjoint_test")[1])


@pytest.mark.slow
def test_the_trained_network_beats_muse_from_which_it_starts(follow, environment, monkeypatch):
    monkeypatch.setitem(environment, "SHOTBENCH_TINY", "1")
    folder, out = follow("train_network")
    table = pd.read_csv(folder / "results" / "tiny" / "study" / "results.csv", index_col="method")
    assert len(table) == 6 and table["artefact_error"].notna().all() and "muse + TV denoising" in out
    assert table["nrmse_dw"]["network"] < 0.97 * table["nrmse_dw"]["muse"]
