"""Studies in which a metric applies to only some cases, and in which a method has a wrong scale."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shotbench
from shotbench.regression.output import summary
from shotbench.studies.analysis.results_files import load_results
from shotbench.studies.analysis.statistics import Scores
from shotbench.testing._gate import Gate
from tests.scans import simulate
from tests.workbench import compute, runner, write

STUDY = """
    cases = ["a.h5", "healthy.h5", "b.h5"]
    metrics = ["lesion_contrast", "nrmse"]
    registration = "rigid"
    methods = ["sense", { name = "mine.py", label = "doubled", gain = 2 }]
    [[claims]]
    claim = "Doubling the image doubles the contrast."
    method = "doubled"
    against = "sense"
    metric = "lesion_contrast"
    at_least = 1.5
"""
METHOD = """
    import shotbench

    def reconstruct(scan, gain):
        return gain * shotbench.reconstruct(scan, "sense").image
"""


def save_cases(folder):
    """Any bright spot can serve as a lesion."""
    folder.mkdir(exist_ok=True)
    for seed, name in enumerate(["a", "healthy", "b", "also-healthy"]):
        case = simulate(seed, matrix=24, shots=1, snr=200)
        image = case.truth.dwi[1]
        lesions = 1.0 * (image == image[case.truth.mask].max()) * ("healthy" not in name)
        shotbench.save_case(replace(case, truth=replace(case.truth, lesions=lesions)), folder / f"{name}.h5")
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    study = write(save_cases(tmp_path_factory.mktemp("partial")), STUDY, mine=METHOD)
    compute(study)
    compute(study)  # so that all that follows comes from the cache
    shotbench.report(study.parent / "out")
    return study.parent


def test_a_case_without_a_lesion_has_no_value_and_no_failure(folder):
    table = pd.read_csv(folder / "out" / "results.csv")
    assert set(table["status"]) == {"ok"}
    assert (table["lesion_contrast"].isna() == (table["case"] == "healthy.h5")).all()
    results = load_results(folder / "out")
    scores = Scores(results.outcomes[0])
    mean = scores.mean("lesion_contrast", "sense")
    assert mean.value == pytest.approx(table.query("method == 'sense'")["lesion_contrast"].dropna().mean())
    assert (mean.runs, mean.failed, mean.unscored) == (3, 0, 1)
    assert np.isfinite(mean.low)
    assert scores.ranks("lesion_contrast") == {"sense": 1, "doubled": 2}
    (claim,) = results.claims
    assert (claim.verdict, claim.measured) == ("holds", pytest.approx(2, rel=1e-3))
    assert "only 2 of 3" in claim.note


def test_the_report_says_what_it_averaged_and_what_was_done(folder):
    text = (folder / "out" / "report.md").read_text(encoding="utf-8")
    for words in (
        "Lesion contrast has no value in 1 of 3 cases",
        "from 2 of 3 runs",
        "after rigid registration",
        "The image of doubled is off by a constant factor: it is 2 times the reference",
    ):
        assert words in text
    assert "image of sense" not in text
    means = pd.read_csv(folder / "out" / "summary.csv").query("scope == 'all' and method == 'sense'")
    assert means[["failed", "unscored"]].to_numpy().tolist() == [[0, 1], [0, 0], [0, 0]]


def test_another_empty_cell_is_still_damage(folder, tmp_path):
    copy = shutil.copytree(folder / "out", tmp_path / "out")
    table = pd.read_csv(copy / "results.csv")
    table.loc[0, "lesion_contrast"] = np.nan
    table.to_csv(copy / "results.csv", index=False)
    with pytest.raises(shotbench.InputError, match="does not contain the runs"):
        load_results(copy)


def test_a_study_without_any_lesion_ranks_nothing(folder):
    (study := folder / "none.toml").write_text(
        STUDY.replace('"a.h5", ', "").replace("b.h5", "also-healthy.h5")
    )
    done = shotbench.run(study, folder / "none", jobs=1, progress=False)
    assert not done.failures
    assert done.claims["verdict"].tolist() == ["undecided"]
    assert "has no value in any case" in done.report.read_text(encoding="utf-8")


def test_the_gate_passes_without_a_value_and_misses_one_that_vanishes(folder):
    baseline, keys = folder / "baseline.json", {"jobs": 1, "progress": False}
    shotbench.check(folder / "study.toml", baseline, update=True, **keys)
    result = shotbench.check(folder / "study.toml", baseline, **keys)
    assert result.passed
    assert "lesion_contrast has no value in 2 of 6 rows" in summary(result)
    document = json.loads(baseline.read_text())
    assert document["scenarios"]["case = a.h5"]["registration"] == "rigid"
    document["results"]["sense"]["case = healthy.h5"]["0"]["lesion_contrast"] = 1.0
    baseline.write_text(json.dumps(document))
    assert [f.kind for f in shotbench.check(folder / "study.toml", baseline, **keys).findings] == ["missing"]


def test_the_pytest_gate_takes_the_same_metrics(tmp_path):
    cases = {"grazed": shotbench.Scenario(matrix=24, coils=4, shots=2, directions=1, slice_mm=-40)}
    keys = {"metrics": ["noise_error", "lesion_contrast"], "registration": "rigid"}
    for update in (True, False):
        result = Gate(tmp_path, Path("b.json"), update, lambda text: None)("muse", cases, **keys)
        assert result.unscored == {"lesion_contrast": 1}
    assert json.loads((tmp_path / "b.json").read_text())["results"]["muse"]["grazed"]["0"]["noise_error"] > 0


def test_tuning_uses_the_cases_that_have_a_lesion(tmp_path):
    study = """
        cases = ["a.h5"]
        metrics = ["lesion_contrast"]
        methods = [{ name = "mine.py", tune = { gain = [0.5, 1, 2] } }]
        tuning_cases = ["healthy.h5", "b.h5"]
    """
    (outcome,) = compute(write(save_cases(tmp_path), study, mine=METHOD)).outcomes
    assert outcome.record.tuning[0]["values"] == {"gain": "1"}
    with pytest.raises(shotbench.InputError, match="nothing can be tuned by Lesion contrast"):
        compute(write(tmp_path, study.replace("b.h5", "also-healthy.h5")))


def test_a_phantom_that_never_has_lesions_is_refused(tmp_path):
    study = 'methods = ["muse"]\nmetrics = ["lesion_contrast"]\nscenario = { phantom = "crossings" }'
    with pytest.raises(shotbench.InputError, match="needs truth/lesions"):
        runner(write(tmp_path, study))


def test_results_of_version_3_still_open(tmp_path):
    sample = shutil.copytree(Path(__file__).parents[1] / "samples" / "results-v3", tmp_path / "sample")
    text = shotbench.report(sample).read_text(encoding="utf-8")
    assert "no value in 1 of 3 cases" in text
    assert "off by a constant factor" in text
