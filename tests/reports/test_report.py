import csv
import re
from types import SimpleNamespace

import pytest

import shotbench
from shotbench.reports.panels import panel_grid

STUDY = r"""
name = "../<i>name</i>"
methods = [
    "known-phase",
    { name = "sense", label = "=SUM(A1)" },
    { name = "muse", label = '<script>alert("$\x$")</script> | 中' },
    "irls-mussels",
]
metrics = ["nrmse", "fa_error"]
[scenario]
matrix = 32
coils = 8
shots = 2
[sweep]
filter_size = [4, 33]
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        finished = shotbench.run("study.toml", jobs=1, progress=False)
        assert finished.folder.resolve().parent == folder.resolve() / "results"
    return folder / finished.folder


@pytest.fixture(scope="module")
def html(result):
    return (result / "report.html").read_text(encoding="utf-8")


def test_it_is_one_file_that_opens_with_the_ranking(html):
    assert re.findall("<h2>(.*)</h2>", html)[:5] == [
        "Ranking",
        "Scores",
        "Images and errors",
        "Colour FA",
        "Time against error",
    ]
    assert set(re.findall(r'(?:src|href)="([^,"]*)', html)) == {"data:image/png;base64"}


def test_oracles_and_methods_that_failed_are_not_ranked(html):
    rows = re.findall(r"<tr><td>(.*?)</td><td>(.*?)</td>", html.split("</table>")[0])
    assert [rank for rank, _ in rows] == ["1", "2", "–", "–"]
    assert [name for _, name in rows[1:]] == ["=SUM(A1)", "irls-mussels", "known-phase (oracle)"]
    assert "filter_size = 33 is larger than the matrix" in html


def test_users_text_stays_text(result, html):
    assert "<script" not in html
    assert "<i>" not in html
    assert "&lt;script&gt;" in html
    assert "<script" not in (result / "report.md").read_text(encoding="utf-8").split("```")[0]
    with (result / "results.csv").open(encoding="utf-8", newline="") as file:
        assert [row["method"] for row in csv.DictReader(file)][1] == "'=SUM(A1)"
    assert shotbench.report(result).read_text(encoding="utf-8") == html


def test_markdown_links_every_figure(result):
    linked = re.findall(r"\]\(figures/(.*)\)", (result / "report.md").read_text(encoding="utf-8"))
    assert sorted(linked) == sorted(path.name for path in (result / "figures").iterdir())


def test_many_methods_wrap_into_bands():
    methods = [{"label": str(n), "oracle": False, "reference": False} for n in range(8)]
    outcome = SimpleNamespace(record=SimpleNamespace(methods=methods, reference=None))
    _, (images, errors) = panel_grid(outcome, rows=2, shape=1)
    places = [[axes.get_subplotspec().num1 for axes in row] for row in (images, errors)]
    assert places == [[0, 1, 2, 3, 4, 10, 11, 12, 13], [5, 6, 7, 8, 9, 15, 16, 17, 18]]
