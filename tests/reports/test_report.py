import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import shotbench
from shotbench.reports.figures.options import FigureOptions
from shotbench.reports.render import render
from tests.reports.made import FORMULA, HOSTILE, ORACLE, failing, outcome, results, steady, verdict
from tests.reports.reading import Report, read_rows


def test_a_plain_study_opens_with_its_ranking(rendered):
    report = rendered(outcome({"b": steady(0.2), "a": steady(0.1)}), size="full", study_version=3)
    assert report.markdown.text.startswith("made a has the lowest mean NRMSE, 0.110 (95% interval")
    assert [row[:2] for row in report.html.tables[0]] == [["Rank", "Method"], ["1", "a"], ["2", "b"]]
    assert report.says("Size run: full. Version 3 of the study.")


def test_claims_come_first_and_every_experiment_follows(rendered):
    experiments = [outcome({label: steady(0.1)}, name=f"of {label}") for label in "ab"]
    report = rendered(*experiments, claims=[verdict()], description="One\nline.\n\nAnother.")
    assert report.markdown.text.startswith("made The claim holds.")
    claim = ["1", "holds", "a beats b nrmse(a) / nrmse(b)", "by half", "0.500 [0.400, 0.600]", "≤ 1"]
    assert report.html.tables[0][1] == claim
    assert report.says("a has a mean NRMSE") and report.says("b has a mean NRMSE")
    assert "\nOne line.\n\nAnother.\n" in (report.folder / "report.md").read_text("utf-8")
    for page in (report.html, report.markdown):
        links = {keys["href"][1:] for _, keys in page.tags if keys.get("href", "").startswith("#")}
        assert {"experiment-1", "experiment-2"} <= links <= {keys.get("id") for _, keys in page.tags}


def test_both_formats_hold_the_same_tables(hostile):
    assert len(hostile.html.tables) > 8
    assert hostile.html.tables == hostile.markdown.tables


def test_failures_and_added_methods_stand_out(hostile):
    assert hostile.says("2 of 30 runs failed")
    assert hostile.says(f"Failed runs are left out where marked. *fragile*: {HOSTILE}")
    assert hostile.says(f"Added: {HOSTILE} ranks 1 of 3")


def test_users_text_stays_text(hostile):
    for page in (hostile.html, hostile.markdown):
        assert f"1. {HOSTILE} # Second" in page.text
        assert [tag for tag, keys in page.tags if tag in ("i", "ol") or "onerror" in keys] == []
    for name in ("summary.csv", "differences.csv"):
        cells = {cell for row in read_rows(hostile.folder / name) for cell in row.values()}
        assert {f"'{FORMULA}", HOSTILE} <= cells
    drawn = "|".join(ElementTree.parse(hostile.folder / "figures" / "e1-scores-1.svg").getroot().itertext())
    assert all(text in drawn for text in ("<i>$\\nrmse$</i>", "../<b>$b$", FORMULA))
    assert all(re.fullmatch(r"(figures/)?[a-z\d-]+\.[a-z]+", name) for name in hostile.files())


def test_html_needs_no_other_file_and_markdown_links_every_figure(hostile):
    html, markdown = (
        {keys[name] for _, keys in page.tags for name in ("src", "href") if keys.get(name, "#")[0] != "#"}
        for page in (hostile.html, hostile.markdown)
    )
    assert {address[:5] for address in html} == {"data:"}
    assert markdown == {name for name in hostile.files() if name.startswith("figures/")}


def test_rendering_again_gives_the_same_bytes_and_removes_only_stale_figures(
    hostile, hostile_results, tmp_path
):
    (tmp_path / "figures").mkdir()
    theirs = ["figures/mine.png", "figures/time.pdf", "figures/scores-final.svg"]
    for name in (*theirs, "figures/scores-1.png", "figures/e7-map.svg"):
        (tmp_path / name).write_bytes(b"old")
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight", "axes.facecolor": "red"}):
        render(hostile_results, tmp_path)
    assert Report(tmp_path).files() == hostile.files() | dict.fromkeys(theirs, b"old")


def test_data_without_truth_is_not_ranked(rendered):
    methods = {"a": steady(0.1), "b": steady(0.2)}
    report = rendered(outcome(methods, {"case": ["a.h5"]}, 1, ["residual"], examples=1, blind=True))
    files = report.files()
    texts = b"".join(content for name, content in files.items() if not name.endswith(".png")).decode()
    assert (
        re.findall("(?i)truth|(?<!holdout_)(?<!holdout\\\\_)error", re.sub('base64,[^"]*', "", texts)) == []
    )
    assert report.html.tables[0] == [
        ["Method", "Residual", "Time (s)"],
        ["a", "0.100", "1.00"],
        ["b", "0.200", "1.00"],
    ]
    assert [["Method", "a", "b"], ["a", "0", "0.125"], ["b", "0.125", "0"]] in report.html.tables
    assert {"figures/images-1.png", "figures/fa-1.png"} <= files.keys()
    assert report.says("The residual is the data that an image leaves unexplained")
    assert {row["method_rank"] for row in read_rows(report.folder / "summary.csv")} == {""}
    assert read_rows(report.folder / "differences.csv") == []


def test_data_without_truth_is_ranked_by_the_holdout_error_alone(rendered):
    methods, metrics = {"a": steady(0.2), "b": steady(0.1)}, ["holdout_error", "residual"]
    report = rendered(outcome(methods, {"case": ["a.h5"]}, 1, metrics, blind=True))
    assert report.html.tables[0] == [
        ["Rank", "Method", "Hold-out error ↓", "Residual", "Time (s)"],
        ["1", "b", "0.100", "0.100", "1.00"],
        ["2", "a", "0.200", "0.200", "1.00"],
    ]
    assert report.says("b has the lowest mean Hold-out error") and report.says("An image of zeros scores 1")
    ranked = {row["metric"] for row in read_rows(report.folder / "summary.csv") if row["method_rank"]}
    assert ranked == {row["metric"] for row in read_rows(report.folder / "differences.csv")} == {metrics[0]}


@pytest.mark.parametrize("reason", ["it is second", "it is a user's metric"])
def test_the_holdout_error_does_not_rank_if(rendered, reason):
    metrics = ["residual", "holdout_error"] if reason == "it is second" else ["holdout_error"]
    made = outcome({"a": steady(0.2), "b": steady(0.1)}, {"case": ["a.h5"]}, 1, metrics, blind=True)
    if reason == "it is a user's metric":
        made.record.metrics[0]["label"] = "holdout_error"
    assert rendered(made).says("so no method is ranked")


def test_a_study_in_which_everything_failed_says_why(rendered):
    report = rendered(outcome({"a": lambda **_: "it crashed"}, {"shots": [2, 4, 8], "snr": [5, 10, 20]}))
    assert report.says("No method is ranked") and report.says("27 of 27 runs failed")
    assert report.says("a: it crashed")


def test_infinite_scores_are_shown_but_not_drawn(rendered):
    methods = {ORACLE: lambda **_: np.inf, "a": lambda seed, snr, **_: min(snr, 30) + seed}
    report = rendered(outcome(methods, {"shots": [2, 4, 8], "snr": [5, 10, np.inf]}, metrics=["psnr"]))
    assert report.html.tables[0][2][:3] == ["–", "known-phase (oracle)", "∞"]
    assert report.says("Infinite scores are not drawn") and report.says("Where each method breaks down")


def test_results_of_version_1_render(tmp_path):
    sample = shutil.copytree(Path(__file__).parents[1] / "samples" / "results-v1", tmp_path / "sample")
    report = Report(shotbench.report(sample).parent)
    assert report.says("2 of 6 runs failed") and report.says("Colour FA")
    assert report.says("record only the time of the reconstruction")


def test_figures_become_pdf_on_request(tmp_path):
    sample = shutil.copytree(Path(__file__).parents[1] / "samples" / "results-v3", tmp_path / "sample")
    shotbench.report(sample, pdf=True, window=0.8)
    for name in ("scores-1", "images-1"):
        content = (sample / "figures" / f"{name}.pdf").read_bytes()
        assert content.startswith(b"%PDF") and b"/FontFile2" in content
    with pytest.raises(shotbench.InputError, match="unknown label 'nobody'"):
        shotbench.report(sample, methods="nobody")


def test_several_experiments_open_with_the_best_and_the_fast_method_of_each_scan(rendered):
    # The made-up time of a method is the length of its label.
    methods = {
        ORACLE: steady(0.01, 0),
        "slowest": lambda seed, scenario: {"easy": 0.1, "hard": 0.2}[scenario] + seed / 1000,
        "fast": lambda seed, scenario: {"easy": 0.11, "hard": 0.5}[scenario] + seed / 999,
    }
    report = rendered(*(outcome(methods, {"scenario": ["easy", "hard"]}, name=name) for name in "ab"))
    assert report.html.tables[0][:3] == [
        ["Scan", "Lowest error", "Fast and nearly as good", "Oracle"],
        ["a: easy", "slowest 0.101", "fast 0.111 in 4.1 s", "0.0100 known-phase"],
        ["a: hard", "slowest 0.201", "slowest 0.201 in 7.1 s", "0.0100 known-phase"],
    ]


def test_a_chosen_method_that_has_no_image_is_drawn_as_missing(tmp_path):
    made = results(outcome({"a": steady(0.1), "gone": failing(0.1)}, examples=1))
    assert Report(render(made, tmp_path, FigureOptions(methods=["gone"])).parent).says("This is volume 1")
