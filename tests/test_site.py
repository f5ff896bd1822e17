"""The tutorial works as it is written, and the manual builds into a site that needs no network."""

import json
import re
import tomllib

import pandas as pd
import pytest

from docs.sitebuilder import ROOT, notebooks
from docs.sitebuilder.check import problems
from docs.sitebuilder.mathml import mathml
from docs.sitebuilder.sources import Sources
from tests.test_manual import commands


def test_the_tutorial(cli, tmp_path):
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    (tmp_path / "first.toml").write_text(re.search("```toml\n(.*?)```", page, re.S)[1])
    statuses, printed, _ = zip(*(cli(*words) for words in commands(page)), strict=True)
    assert set(statuses) == {0}

    scores = [float(n) for text in printed if text.startswith("nrmse_dw") for n in text.split()[1::2]]
    stated = [float(n) for row in re.findall(r"^\| `\w+` \| (\S+) \| (\S+) \|$", page, re.M) for n in row]
    assert len(scores) == 4 and scores == pytest.approx(stated, abs=0.007)
    assert {path.name for path in tmp_path.glob("*.png")} == {"case.png", "comparison.png"}

    assert printed[-1].startswith("holds")
    assert (tmp_path / "results/first/report.html").is_file()
    means = pd.read_csv(tmp_path / "results/first/results.csv").pivot_table("nrmse_dw", "shots", "method")
    assert means["muse"].is_monotonic_increasing
    assert means["tv-muse"][2] < means["known-phase"][2]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")


@pytest.fixture
def gather(tmp_path):
    """Gathers the sources of a small repository that has these files."""

    def gather(files):
        write(tmp_path, dict.fromkeys(["docs/index.md", "docs/api.md", "docs/gallery.md"], "# Title") | files)
        sources = Sources(tmp_path, tmp_path / "sources")
        sources.gather({}, modules=[])
        return sources

    return gather


def test_links_that_leave_the_manual_lead_to_pages_of_the_site(gather):
    sources = gather(
        {
            "docs/how-to/a.md": "[a](../../README.md#limits) [`b`](../../examples/b) [c](https://c.test/c.md)",
            "README.md": "[a](docs/how-to/a.md)",
            "examples/b/b.py": "x = 1",
        }
    )
    assert (sources.folder / "how-to/a.md").read_text() == (
        "[a](../repository/README.md#limits) [`b`](../repository/examples/b.md) [c](https://c.test/c.md)"
    )
    assert (sources.folder / "repository/README.md").read_text() == "[a](../how-to/a.md)"
    assert "(b/b.py.md)" in (sources.folder / "repository/examples/b.md").read_text()
    assert "python\nx = 1\n" in (sources.folder / "repository/examples/b/b.py.md").read_text()


def test_code_is_not_taken_for_a_link(gather):
    text = "`f[0](x)`\n\n```python\nf[0](x)\n```\n"
    assert (gather({"docs/a.md": text}).folder / "a.md").read_text() == text


@pytest.mark.parametrize("target", ["missing.md", "../.."])
def test_a_link_to_nothing_in_the_repository_is_reported(gather, target):
    sources = gather({"docs/a.md": f"[a]({target})"})
    assert sources.problems == [f"docs/a.md links to {target}, which is not in the repository"]


def test_a_report_is_its_own_html_or_else_its_markdown(gather):
    sources = gather(
        {
            "docs/a.md": "[a](../reports/a/report.md#one)",
            "reports/a/report.md": "# a",
            "reports/a/report.html": '<a href="../../docs/a.md#limits"><img src="data:,">',
            "reports/b/report.md": "# b\n\n![figure](figures/b.png)",
            "reports/b/figures/b.png": "pixels",
        }
    )
    assert "(reports/a/report.html#one)" in (sources.folder / "a.md").read_text()
    assert '<img src="figures/b.png"' in (sources.folder / "reports/b/report.md").read_text()
    assert sources.verbatim == {
        "reports/a/report.html": b'<a href="../../a.html#limits"><img src="data:,">',
        "reports/b/figures/b.png": b"pixels",
    }


def test_a_notebook_shows_its_outputs_until_its_code_changes(tmp_path):
    def store(words, code):
        cells = [
            {"cell_type": "markdown", "source": f"# {words}"},
            {"cell_type": "code", "source": code, "outputs": [{"data": {"text/plain": "42"}}]},
        ]
        write(tmp_path, {"examples/notebooks/a.ipynb": json.dumps({"cells": cells})})
        return cells

    (tmp_path / notebooks.OUTPUTS).mkdir(parents=True)
    notebooks.keep(tmp_path, "a", store("Old words", "6 * 7"), tiny=True)
    store("New words", "6 * 7")
    assert re.match("# New words\n.*short trial.*6 \\* 7.*\n42\n", notebooks.page(tmp_path, "a"), re.S)
    store("New words", "6 * 8")
    with pytest.raises(ValueError, match="make gallery NOTEBOOKS=a"):
        notebooks.page(tmp_path, "a")


def test_the_check_finds_broken_links_and_use_of_the_network(tmp_path):
    good = '<a href="b/b.html#here"><a href="https://a.test"><img src="data:,"><a href="#">'
    bad = '<a href="b/b.html#gone"><img alt="" src="gone.png"><script src="//a.test/a.js"></script>'
    write(tmp_path, {"a.html": good + bad, "b/b.html": '<h1 id="here"><a href="../a.html">'})
    assert list(problems(tmp_path)) == [
        "a.html links to b/b.html#gone, but that page has no such anchor",
        "a.html links to gone.png, which is not in the site",
        "a.html loads //a.test/a.js from the network",
    ]


def test_mathematics_becomes_mathml_and_a_mistyped_command_is_refused():
    assert "<mfrac>" in mathml(r"\frac{a}{b}")
    with pytest.raises(ValueError, match="lamda"):
        mathml(r"\lamda x")


def test_the_extra_dev_includes_the_extra_docs():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    assert set(extras["docs"]) <= set(extras["dev"])
