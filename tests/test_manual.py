"""The manual's commands work, and its generated tables are current."""

import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

import shotbench
from docs.generate import generated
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


def test_the_tutorial(cli, tmp_path):
    page = PAGES["tutorial.md"]
    (tmp_path / "first.toml").write_text(re.search("```toml\n(.*?)```", page, re.S)[1])
    statuses, printed, _ = zip(*(cli(*words) for words in commands(page)), strict=True)
    assert set(statuses) == {0}
    sense, muse = (float(text.split()[1]) for text in printed if text.startswith("nrmse_dw"))
    assert 5 < sense / muse < 7
    assert printed[-1].startswith("holds")
    assert (tmp_path / "results/first/report.html").is_file()


def test_the_citation_is_of_this_version():
    assert f"\nversion: {shotbench.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_published_reports_are_whole_and_small():
    reports = sorted((ROOT / "reports").glob("*/report.md"))
    assert reports
    for report in reports:
        text = report.read_text("utf-8")
        assert "Size run: " in text
        for name in ("results.csv", "claims.csv", "run.json", *re.findall(r"\]\((figures/[^)]+)", text)):
            assert (report.parent / name).is_file()
    assert sum(path.stat().st_size for path in (ROOT / "reports").rglob("*")) < 15e6
