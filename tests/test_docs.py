"""The manual's examples run, and it names everything that users can set."""

import re
import shutil
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import get_args

import pytest

import shotbench
from shotbench.core.own_code import Kind
from shotbench.methods.catalogue import METHODS
from shotbench.plugins.programs import Program
from shotbench.studies.spec.schema import ExperimentKeys, MethodKeys, StudyKeys
from shotbench.studies.spec.study import load_study
from shotbench.studies.spec.tolerances import tolerance_of

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in sorted((*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")))}
QUOTE = re.compile(r"\]\(([./]*examples/[^)]+)\):\n\n```\w+\n(.*?)```", re.S)


def blocks(language):
    """Without those that quote a file of examples/, which test_examples.py runs."""
    found = {
        name: re.findall(f"```{language}\n(.*?)```", QUOTE.sub("", p.read_text("utf-8")), re.S)
        for name, p in PAGES.items()
    }
    return [pytest.param(code, id=f"{name}-{i}") for name in found for i, code in enumerate(found[name])]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert ("nrmse" in capsys.readouterr().out) == ("print(" in code)


@pytest.mark.parametrize("code", blocks("toml"))
def test_toml_examples_are_valid(code, tmp_path):
    if "project" in (table := tomllib.loads(code)):
        assert set(table["project"]["entry-points"]) <= {f"shotbench.{kind}" for kind in get_args(Kind)}
        return
    shutil.copy(ROOT / "examples" / "python_method" / "my_recon.py", tmp_path)
    (tmp_path / "a.toml").write_text(code if "methods" in table else f'methods = ["muse"]\n{code}')
    assert load_study(tmp_path / "a.toml").experiments[0].points


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("reference.md", list(shotbench.Scenario.model_fields)),
        ("phantoms.md", list(shotbench.available("phantoms"))),
        (
            "studies.md",
            [
                *ExperimentKeys.model_fields,
                *StudyKeys.model_fields,
                *MethodKeys.model_fields,
                *shotbench.available("studies"),
            ],
        ),
        ("formats.md", [f.name for f in fields(shotbench.Acquisition) if f.name not in ("matrix", "fov_mm")]),
        ("formats.md", [f"truth/{field.name}" for field in fields(shotbench.Truth)]),
        ("methods.md", list(METHODS)),
        ("own-code.md", list(Program.model_fields)),
        ("metrics.md", list(shotbench.available("metrics"))),
        ("reference.md", [key for method in METHODS.values() for key in method.parameters.model_fields]),
    ],
)
def test_every_name_is_documented(page, names):
    text = "".join(PAGES[name].read_text("utf-8") for name in page.split())
    assert [name for name in names if f"`{name}`" not in text] == []


def test_quoted_examples_match_their_files():
    quotes = [
        (p.parent / to, code) for p in PAGES.values() for to, code in QUOTE.findall(p.read_text("utf-8"))
    ]
    assert quotes
    for path, code in quotes:
        assert code == path.read_text("utf-8"), path


def test_the_default_tolerances_are_those_documented():
    rows = re.findall(r"^\| (.+) \| ([\d.]+) \| ([\de.-]+) \|$", PAGES["check.md"].read_text("utf-8"), re.M)
    listed = {name: numbers for names, *numbers in rows for name in re.findall(r"`(\w+)`", names)}
    for name in shotbench.available("metrics"):
        tolerance = tolerance_of(name, {})
        assert [tolerance.relative, tolerance.absolute] == list(map(float, listed.get(name, rows[-1][1:])))


@pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
