import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shotbench
from shotbench.metrics.comparison import comparison_of, reference_of
from shotbench.metrics.flat import is_no_better_than_flat
from shotbench.reports import answers, tables
from shotbench.reports.spreadsheets import write_spreadsheets
from shotbench.reports.summary import Summary
from shotbench.studies.analysis.results_files import load_results
from tests.workbench import compute, write

METHOD = """
    import shotbench

    def reconstruct(scan):
        assert scan.shots == 1, "too many shots"
        return 0 * shotbench.reconstruct(scan, "sense").image
"""
STUDY = """
    seeds = 2
    metrics = ["ssim"]
    scenario = { matrix = 24, coils = 8, directions = 1, snr = 100, phase_strength = 2 }
    sweep = { shots = [1, 2] }
    methods = ["sense", { name = "muse", tune = { weight = [0.5, 1, 2] } }, "flat", "mine.py"]
"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    study = write(tmp_path_factory.mktemp("failures"), STUDY, mine=METHOD)
    compute(study)
    compute(study)  # now from the cache
    return load_results(study.parent / "out")


def test_errors_and_images_no_better_than_flat_both_count(stored):
    table = tables.ranking(Summary(stored.outcomes[0]))
    place = table.header.index("Failure rate")
    assert {row[1].text: (row[place].text, row[place].note) for row in table.rows} == {
        "muse": ("0%", ""),
        "sense": ("50%", "2 of 4 no better than flat"),
        "flat (oracle)": ("100%", "4 of 4 no better than flat"),
        "mine.py": ("100%", "2 of 4 with no image; 2 of 4 no better than flat"),
    }


def test_a_poor_image_keeps_its_score_and_its_rank(stored):
    (outcome,) = stored.outcomes
    assert set(outcome.table.query("method == 'sense'")["status"]) == {"ok"}
    rank, note = answers.ranks_of_added(replace(stored, added=["sense"]))
    assert rank.startswith("sense ranks")
    assert note == "In 2 of 4 runs, its image is no better than a flat grey one."


def test_the_spreadsheet_has_rates_and_budgets(stored, tmp_path):
    write_spreadsheets([Summary(stored.outcomes[0])], tmp_path)
    table = pd.read_csv(tmp_path / "summary.csv").query("metric == 'ssim'")
    assert table.query("method == 'sense'")["failure_rate"].tolist() == [0.5, 0, 1]
    assert table.query("scope == 'all'")["tuning_budget"].tolist() == [1, 3, 1, 1]


def test_unequal_budgets_give_a_warning(stored):
    (warning,) = answers.budget_warnings(stored)
    assert warning.endswith("3 combinations for muse; no tuning for sense and mine.py")
    table = tables.ranking(Summary(stored.outcomes[0]))
    assert {row[1].text: row[-1].text for row in table.rows[:2]} == {"muse": "3", "sense": "not tuned"}


def test_older_results_claim_no_rate_and_no_budget(tmp_path):
    sample = shutil.copytree(Path(__file__).parents[1] / "samples" / "results-v2", tmp_path / "sample")
    assert "Failure rate" not in shotbench.report(sample).read_text(encoding="utf-8")
    assert pd.read_csv(sample / "summary.csv")[["failure_rate", "tuning_budget"]].isna().all(axis=None)


@pytest.mark.parametrize(("share", "failed"), [(-0.01, True), (0, True), (0.01, False), (1, False)])
def test_the_limit_is_the_error_of_the_flat_method(share, failed):
    """Between the flat image and the truth, the error is |1 − share| times that of the flat image."""
    case = shotbench.simulate(shotbench.Scenario(matrix=24, coils=2, shots=2, directions=2))
    flat = shotbench.reconstruct(case.acquisition, "flat", truth=case.truth).image
    image = flat + share * (np.abs(case.truth.dwi) - flat)
    assert is_no_better_than_flat(comparison_of(reference_of(case), image)) == failed


def test_a_perfect_image_of_a_flat_object_has_not_failed():
    case = shotbench.simulate(shotbench.Scenario(matrix=24, coils=2, shots=2, directions=1))
    flat = shotbench.reconstruct(case.acquisition, "flat", truth=case.truth).image
    assert not is_no_better_than_flat(comparison_of(reference_of(case, image=flat), flat))
