import os
import re
import shutil
import subprocess
from contextlib import closing

import pytest

from tests.reports.browser import Browser
from tests.reports.made import FORMULA, HOSTILE

RANKING = "#experiment-1 > div.table:first-of-type"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None or os.name != "posix":
        pytest.skip("needs Chromium on PATH, on a POSIX system")
    with closing(Browser(program, tmp_path_factory.mktemp("profile"))) as started:
        yield started


@pytest.fixture
def page(browser, hostile):
    """Whatever a test does there, the page must ask for nothing and complain of nothing."""
    browser.open(path := hostile.folder / "report.html")
    yield browser
    addresses = {event["request"]["url"] for event in browser.heard("Network.requestWillBeSent")}
    assert {address for address in addresses if not address.startswith("data:")} == {path.as_uri()}
    for complaint in ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"):
        assert browser.heard(complaint) == []


def test_labels_are_text_and_every_image_loads(page):
    assert page.each("h1") == [HOSTILE]
    assert HOSTILE in page.each(".viewer button")
    assert page.each("[onerror]") == []
    assert page.evaluate("Promise.all([...document.images].map(i => i.decode())).then(all => all.length)") > 5


def test_tables_sort_by_number_with_blanks_last(page):
    def sorted_by(column):
        page.click(f"{RANKING} th:nth-child({column})")
        return page.each(f"{RANKING} td:nth-child({column}) > :first-child")

    assert sorted_by(3) == ["0.0300", "0.0650", "0.110", "9.51", "10.51"]
    assert sorted_by(3) == ["10.51", "9.51", "0.110", "0.0650", "0.0300"]
    assert sorted_by(1) == ["1", "2", "3", "–", "–"]
    assert sorted_by(1) == ["3", "2", "1", "–", "–"]
    assert sorted_by(2) == sorted_by(2)[::-1]


def test_latex_is_escaped_and_follows_the_order_shown(page):
    page.click(f"{RANKING} th:nth-child(3)")
    page.click(f"{RANKING} button.export")
    assert page.each(f"{RANKING} textarea", "hidden") == [False]
    (source,) = page.each(f"{RANKING} textarea", "value")
    head, *rows = [line.split(" & ") for line in source.splitlines() if line.endswith(r" \\")]
    assert (
        head[2]
        == r"\textless{}i\textgreater{}\$\textbackslash{}nrmse\$\textless{}/i\textgreater{} $\downarrow$"
    )
    assert {len(row) for row in rows} == {4}
    assert [rows[index][1] for index in (0, 1, 3, 4)] == [
        "known-phase (oracle)",
        "{*}fragile{*}",
        FORMULA,
        "{[}ten{]}",
    ]
    assert rows[2][1].endswith(r"\$\textbackslash{}x\$ \textbar{} 50\%\_a \& \{b\} 中} (added)")
    assert rows[1][2].startswith("0.0650 {[}") and rows[1][2].endswith("(2 of 6 failed)")


def test_latex_has_a_label_and_can_leave_out_the_intervals(page):
    page.click(f"{RANKING} button.export")
    (whole,) = page.each(f"{RANKING} textarea", "value")
    page.click(f"{RANKING} input[type=checkbox]")
    (short,) = page.each(f"{RANKING} textarea", "value")
    assert "0.0650 {[}" in whole and "intervals" in whole
    assert "0.0650 (2 of 6 failed)" in short and "intervals" not in short
    assert re.search(r"\\label\{tab:[a-z0-9-]+-ranking\}", short)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_every_table_compiles_with_tex(page, tmp_path):
    page.evaluate("document.querySelectorAll('button.export').forEach(button => button.click())")
    # pdfLaTeX has no font for Chinese, as the manual says.
    tables = [source.replace("中", "") for source in page.each("textarea", "value")]
    references = " ".join(f"\\ref{{{label}}}" for label in re.findall(r"\\label\{(.+?)\}", "".join(tables)))
    preamble = r"\documentclass{article}\usepackage{booktabs, graphicx}\usepackage[T1]{fontenc}"
    body = "\\clearpage\n".join(tables)
    (tmp_path / "a.tex").write_text(
        f"{preamble}\\begin{{document}}\n{references}\n{body}\\end{{document}}", "utf-8"
    )
    for _ in range(2):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "a.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-1500:]
    assert len(tables) > 8
    assert re.findall("undefined|multiply.defined", done.stdout) == []


def test_the_viewer_flips_between_methods_truth_and_error(page):
    seen = {}

    def shows():
        (status,) = page.each(".status")
        assert (
            seen.setdefault(
                (*page.each("select", "selectedIndex"), status), image := page.each(".stage img", "src")
            )
            == image
        )
        return status

    page.click(".frames button:nth-child(3)")
    assert shows() == f"{HOSTILE} · Magnitude"
    page.click(".stage")
    assert shows() == "Truth · Magnitude"
    page.press(" ")
    assert shows() == f"{HOSTILE} · Magnitude"
    page.press("ArrowDown")
    assert shows() == f"{HOSTILE} · Absolute error · NRMSE 0.100"
    page.press("ArrowRight")
    assert shows() == f"{FORMULA} · Absolute error · NRMSE 9.50"
    page.click(".views button:nth-child(3)")
    assert shows() == f"{FORMULA} · Colour FA"
    page.click(".frames button:last-child")
    assert shows() == "*fragile* · Colour FA · failed"
    assert len(set(map(tuple, seen.values()))) == len(seen) == 6
    page.press("n")
    assert page.each("select", "selectedIndex") == [1]
