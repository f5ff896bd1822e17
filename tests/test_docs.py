"""The manual's examples run, and it names everything that users can set."""

import re
import tomllib
from dataclasses import fields
from pathlib import Path

import pytest

import shotbench
from shotbench.methods.catalogue import METHODS
from shotbench.studies.keys import ExperimentKeys, MethodKeys, StudyKeys
from shotbench.studies.study import load_study

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))}


def blocks(language):
    found = {
        name: re.findall(f"```{language}\n(.*?)```", p.read_text("utf-8"), re.S) for name, p in PAGES.items()
    }
    return [pytest.param(code, id=f"{name}-{i}") for name in found for i, code in enumerate(found[name])]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert ("nrmse" in capsys.readouterr().out) == ("print(" in code)


@pytest.mark.parametrize("code", blocks("toml"))
def test_toml_examples_are_valid(code, tmp_path):
    (tmp_path / "a.toml").write_text(
        code if "methods" in tomllib.loads(code) else f'methods = ["muse"]\n{code}'
    )
    assert load_study(tmp_path / "a.toml").experiments[0].points


@pytest.mark.parametrize(
    ("page", "names"),
    [
        (
            "scenarios.md phantoms.md effects.md",
            [*shotbench.Scenario.model_fields, *shotbench.available("phantoms")],
        ),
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
        ("metrics.md", list(shotbench.available("metrics"))),
        (
            "methods.md unrolling.md",
            [key for method in METHODS.values() for key in method.parameters.model_fields],
        ),
    ],
)
def test_every_name_is_documented(page, names):
    text = "".join(PAGES[name].read_text("utf-8") for name in page.split())
    assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
