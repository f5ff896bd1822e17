import subprocess
import sys

import numpy as np
import pytest

from shotbench.reports import answers, overview, tables
from shotbench.reports.spreadsheets import write_spreadsheets
from shotbench.reports.summary import Summary
from shotbench.reports.timing import timing_blocks
from shotbench.reports.tuning import tuning_blocks
from shotbench.reports.wording import number
from shotbench.studies.analysis.statistics import Scores
from tests.reports.made import ORACLE, failing, outcome, results, steady, verdict
from tests.reports.reading import read_rows

METHODS = {
    ORACLE: steady(0.02),
    "slow": steady(0.3),
    "fragile": failing(0.05),
    "twin": lambda seed, **_: (0.12, 0.10, 0.113)[seed],
    "good": steady(0.1),
}


def column(table, index, part="text"):
    return [getattr(row[index], part) for row in table.rows]


def test_ties_share_a_rank_and_oracles_and_failures_have_none():
    summary = Summary(outcome(METHODS))
    table = tables.ranking(summary)
    assert column(table, 0) == ["1–2", "1–2", "3", "–", "–"]
    assert column(table, 1) == ["good", "twin", "slow", "fragile", "known-phase (oracle)"]
    assert column(table, 2) == ["0.110", "0.111", "0.310", "0.0650", "0.0300"]
    assert column(table, 2, "note") == ["tie", "tie", "", "1 of 3 failed", ""]
    assert column(table, 2, "strong") == [True, True, False, False, False]
    assert table.reasons == ["fragile: out of memory"]
    assert answers.headline(summary).startswith(
        "Of the methods with no failed run, good and twin tie for the lowest mean NRMSE: 0.110 and 0.111."
    )


def test_intervals_are_those_of_the_statistics():
    made = outcome(METHODS)
    mean = Scores(made).mean("nrmse", "slow")
    assert tables.ranking(Summary(made)).rows[2][2].interval == f"[{mean.low:.3f}, {mean.high:.3f}]"


def test_differences_are_paired_and_follow_the_direction_of_the_metric():
    methods = {"a": steady(1.0, spread=5), "b": steady(1.01, spread=5), "c": lambda seed: (2, 5, 11)[seed]}
    table = tables.differences(Summary(outcome(methods, metrics=("nrmse", "psnr"))))
    by_label = {row[0].text: [(cell.text, cell.note) for cell in row[1:]] for row in table.rows}
    assert by_label == {"b": [("0.0100", "worse"), ("0.0100", "better")], "c": [("0", "tie")] * 2}


def test_where_one_is_best_the_nearest_wins():
    summary = Summary(outcome({"soft": steady(0.5), "sharp": steady(1.1)}, metrics=("sharpness",)))
    assert answers.headline(summary).startswith("sharp has the Sharpness nearest 1, 1.11")
    assert column(tables.differences(summary), 1, "note") == ["worse"]


def test_one_seed_gives_no_interval():
    summary = Summary(outcome({"a": steady(0.1), "b": steady(0.2)}, seeds=1))
    assert "One seed gives no interval" in answers.headline(summary)
    assert "One seed gives no interval" in tables.ranking(summary).caption
    assert column(tables.ranking(summary), 2, "interval") == ["", ""]
    assert column(tables.differences(summary), 1, "note") == ["worse, no interval"]


def test_cases_take_the_place_of_seeds():
    summary = Summary(outcome({"a": lambda seed, case: len(case)}, {"case": ["a.h5", "bb.h5"]}, seeds=1))
    assert tables.ranking(summary).caption.startswith("Means over 2 cases")
    assert tables.by_point(summary)[0].caption.startswith("One case gives no interval")


def test_the_reference_is_labelled_and_unranked():
    table = tables.ranking(Summary(outcome({"a": steady(0, 0), "b": steady(0.2)}, reference="a")))
    assert list(zip(column(table, 0), column(table, 1), strict=True)) == [("1", "b"), ("–", "a (reference)")]
    assert "not the truth" in table.caption


def test_a_lead_from_one_point_is_pointed_out():
    methods = {"a": steady(0.1), "b": lambda seed, shots: 0.101 + 0.01 * seed + (shots == 8)}
    headline = answers.headline(Summary(outcome(methods, {"shots": [2, 4, 8]})))
    assert headline.endswith("The lead of a over b comes mostly from shots = 8.")


def test_each_scenario_has_its_own_best_and_its_own_failures():
    methods = {
        "a": lambda seed, scenario: {"easy": 0.1, "hard": 0.5, "spiral": 0.3}[scenario],
        "b": lambda seed, scenario: {"easy": 0.1, "hard": 0.2, "spiral": "not Cartesian"}[scenario],
        ORACLE: steady(0.01),
    }
    table = tables.by_scenario(Summary(outcome(methods, {"scenario": ["easy", "hard", "spiral"]})))
    assert table.header == ["scenario", "a", "b", "known-phase (oracle)"]
    assert [[cell.strong for cell in row[1:]] for row in table.rows[:2]] == [
        [True, True, False],
        [False, True, False],
    ]
    assert column(table, 2, "note") == ["tie", "", "3 of 3 failed"]
    assert column(table, 2, "reasons") == [(), (), ("b: not Cartesian",)]


def test_long_tables_are_cut_and_the_spreadsheet_is_not(tmp_path):
    summary = Summary(outcome({"a": steady(0.1)}, {"snr": range(100)}, seeds=1))
    (table,) = tables.by_point(summary)
    write_spreadsheets([summary], tmp_path)
    assert len(table.rows) == 40
    assert "the first 40 of 100 configurations; summary.csv has all" in table.caption
    assert len({row["snr"] for row in read_rows(tmp_path / "summary.csv") if row["scope"] == "point"}) == 100


def test_spreadsheets_hold_the_unrounded_estimates(tmp_path):
    made = [outcome(METHODS, {"shots": [2, 4]}, name="one"), outcome(METHODS, {"mean": [7]}, name="two")]
    write_spreadsheets([Summary(one) for one in made], tmp_path)
    means, differences = (
        {
            (row["shots"], row["method"], row.get("against")): row
            for row in reversed(read_rows(tmp_path / name))
        }
        for name in ("summary.csv", "differences.csv")
    )
    row, expected = means["4", "fragile", None], Scores(made[0]).mean("nrmse", "fragile", [1])
    assert [float(row[key]) for key in ("mean (report)", "low", "high", "runs", "failed")] == pytest.approx(
        [0.065, expected.low, expected.high, 3, 1], rel=1e-12
    )
    assert [means["", label, None]["method_rank"] for label in METHODS] == ["", "3", "", "1", "1"]
    assert means["", ORACLE, None]["role"] == "oracle"
    assert float(differences["2", "slow", "twin"]["difference"]) == pytest.approx(0.199)
    assert [differences["", label, "good"]["verdict"] for label in ("twin", "slow")] == ["tie", "worse"]


def test_added_methods_get_their_rank():
    study = results(outcome(METHODS, name="x"), added=["twin", "fragile", "elsewhere"])
    assert answers.ranks_of_added(study) == [
        "twin ranks 1 of 3 in x, with a mean NRMSE of 0.111, tied with good",
        "fragile has no rank in x: 1 of 3 runs failed",
    ]


def test_tuning_shows_the_choice_and_warns_of_an_edge():
    choice = {"method": "good", "values": {"weight": "0.1"}, "score": 0.2, "failed": 1}
    tuning = [choice | {"point": {"shots": s}, "edges": edges} for s, edges in (("2", []), ("4", ["weight"]))]
    made = outcome(METHODS, {"shots": [2, 4]}, tuning=tuning, tuned_on="NRMSE on seed 9")
    basis, warning, table = tuning_blocks(Summary(made))
    assert "NRMSE on seed 9" in basis.text
    assert warning.text.startswith("good: the best weight, 0.1, lies at the edge of its grid (shots = 4)")
    assert answers.edge_warnings(results(made)) == [warning.text[:-1]]
    assert column(table, 2) == ["weight = 0.1"] * 2
    assert column(table, 2, "note") == ["", "at the edge: weight"]


def test_equal_budgets_give_no_warning():
    budgets = dict.fromkeys(METHODS.keys() - {ORACLE}, 5)
    assert answers.budget_warnings(results(outcome(METHODS, budgets=budgets))) == []
    (warning,) = answers.budget_warnings(results(outcome(METHODS, name="x", budgets=budgets | {"good": 70})))
    assert warning.endswith("70 combinations for good; 5 combinations for slow, fragile and twin")


def test_timing_keeps_calibration_and_warm_up_apart():
    made = outcome({"a": steady(0.1), "b": steady(0.2)})
    made.timing.loc[0, "warmup_seconds"] = 30
    (table,) = timing_blocks(Summary(made))
    assert dict(zip(table.header, (cell.text for cell in table.rows[0]), strict=True)) == {
        "Method": "a",
        "Reconstruction (s)": "1.10",
        "CPU time (s)": "2.00",
        "Calibration (s)": "0.250",
        "Warm-up (s)": "30.0",
        "Peak memory (MB)": "300",
        "Threads": "1",
    }
    assert "Abacus 9" in table.caption


def test_a_claim_leads_to_its_experiment():
    tests = ["nrmse(a, two) / nrmse(a, one)", "nrmse(a, shots = 2, one)", "nrmse(one)"]
    table = overview.claims(
        dict(enumerate(verdict(test=t) for t in tests)), {"one": "first", "two": "second"}
    )
    assert column(table, 0, "link") == ["second", "first", ""]


def test_rounding_takes_no_number_onto_a_threshold():
    (row,) = overview.claims({1: verdict(measured=0.95, low=0.9, high=1.0004, verdict="undecided")}, {}).rows
    assert (row[-2].interval, row[-1].text) == ("[0.90000, 1.0004]", "≤ 1")


@pytest.mark.parametrize(
    ("verdicts", "sentence"),
    [
        (["undecided"], "The claim is undecided."),
        (["holds"] * 3, "All 3 claims hold."),
        (
            ["fails", "holds", "undecided"],
            "Of 3 claims, 1 holds, 1 fails (no. 1) and 1 is undecided (no. 3).",
        ),
    ],
)
def test_claims_are_counted(verdicts, sentence):
    assert answers.tally([verdict(verdict=word) for word in verdicts]) == sentence


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.05, "0.0500"),
        (999.7, "1000"),
        (12345.6, "12346"),
        (-2e-5, "−2.00e−05"),
        (np.inf, "∞"),
        (np.nan, "–"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


def test_sentences_and_tables_need_no_plotting_library():
    code = (
        "import sys, shotbench.reports.answers, shotbench.reports.tables; print('matplotlib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
