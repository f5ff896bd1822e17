"""The manual's commands work, and its generated tables are current."""

import csv
import json
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

import shotbench
from docs.generate import generated
from reports.publish import SIZES
from shotbench.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text("utf-8") for path in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md"))}


def commands(text):
    """The arguments of each `shotbench` command in its shell blocks."""
    shell = "".join(re.findall("```sh\n(.*?)```", text, re.S)).replace("\\\n", " ")
    lines = [shlex.split(part, comments=True) for part in re.split("\n|&&", shell)]
    return [words[1:] for words in lines if words[:1] == ["shotbench"]]


@pytest.mark.parametrize("page", sorted(name for name in PAGES if "<!-- generated" in PAGES[name]))
def test_generated_tables_are_current(page):
    assert generated(PAGES[page]) == PAGES[page], "run python docs/generate.py"


def test_every_command_shown_parses():
    shown = [words for text in PAGES.values() for words in commands(text)]
    assert len(shown) > 30
    for name, *arguments in shown:
        assert get_command(app).commands[name].make_context(name, arguments).args == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {shotbench.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_published_reports_are_whole_and_small():
    reports = sorted((ROOT / "reports").glob("*/report.md"))
    assert reports
    for report in reports:
        text = report.read_text("utf-8")
        assert "Size run: " in text
        for name in ("results.csv", "report.html", "run.json", *re.findall(r"\]\((figures/[^)]+)", text)):
            assert (report.parent / name).is_file()
    assert sum(path.stat().st_size for path in (ROOT / "reports").rglob("*")) < 25e6


@pytest.mark.parametrize("name", sorted(SIZES.keys() - {"leaderboard"}))
def test_the_published_claims_are_those_of_the_bundled_study(name):
    folder = ROOT / "reports" / name
    record = json.loads((folder / "run.json").read_text("utf-8"))
    copies = [
        tomllib.loads((ROOT / "shotbench/studies/bundled" / f"{name}.toml").read_text("utf-8"))["claims"],
        tomllib.loads((folder / "study.resolved.toml").read_text("utf-8"))["claims"],
        tomllib.loads(record["resolved_study"])["claims"],
        record["claims"],
        csv.DictReader((folder / "claims.csv").read_text("utf-8").splitlines()),
    ]
    bundled, *published = ([claim["claim"] for claim in claims] for claims in copies)
    assert published == [bundled] * 4


def test_the_lowest_versions_come_from_the_declared_bounds():
    constraints = runpy.run_path(str(ROOT / ".ci/lowest_versions.py"))["constraints"]
    extras = {
        "learn": ["torch>=2.4", "dask[distributed]>=2025.5"],
        "dev": ["torch==2.13.0", "mypy>=2.5,<2.6"],
    }
    found = constraints({"dependencies": ["numpy>=2.0"], "optional-dependencies": extras})
    assert found == ["dask==2025.5", "mypy==2.5", "numpy==2.0", "torch==2.13.0"]
    for wrong, message in ((["numpy"], "needs a lower bound"), (["torch>=2.5"], "two different")):
        with pytest.raises(ValueError, match=message):
            constraints({"dependencies": wrong, "optional-dependencies": extras})
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert len(constraints(project)) > len(project["dependencies"])
