"""Claims that are not testable, notes, the tuning scenario and the shown volume."""

import tomllib

import numpy as np
import pytest

import shotbench
from shotbench.studies.spec.selection import selected
from shotbench.studies.spec.study import load_study
from tests.reports.reading import Report
from tests.workbench import SCENARIO, compute, write

TUNED = 'methods = [{ name = "muse", tune = { weight = [0, 9] } }]'
CLAIMS = f"""{SCENARIO}
seeds = 3
metrics = ["nrmse_dw"]
methods = ["sense", "muse"]
notes.muse = "It has a <window>."
claims = [
    {{ claim = "a", source = "figure 1", method = "muse", metric = "nrmse_dw", at_most = 1 }},
    {{ claim = "b", source = "table 2", not_testable = "No GPU", method = "muse", metric = "nrmse_dw" }},
    {{ claim = "c", source = "section 3", not_testable = "It is not stated" }},
    {{ claim = "d", source = "not in the paper", method = "muse", metric = "nrmse_dw", at_least = 5 }},
]
"""


def test_a_claim_that_is_not_testable_keeps_its_measurement(tmp_path):
    result = shotbench.run(write(tmp_path, CLAIMS), tmp_path / "out", jobs=1, progress=False)
    claims, mean = result.claims.set_index("claim"), result.table.query("method == 'muse'")["nrmse_dw"].mean()
    assert list(claims["verdict"])[1:] == ["not testable", "not testable", "fails"]
    assert list(claims["source"]) == ["figure 1", "table 2", "section 3", "not in the paper"]
    assert claims.loc["b", "measured"] == pytest.approx(mean) and np.isnan(claims.loc["c", "measured"])
    report = Report(shotbench.report(result.folder).parent)
    assert [[row[0] for row in table[1:]] for table in report.html.tables[:2]] == [["1", "2", "3"], ["4"]]
    assert report.says("No GPU.") and report.says("It has a <window>.")
    assert not report.says("Of 4 claims")


@pytest.mark.parametrize(
    "name", ["mussels", "irls-mussels", "sms-mussels", "self-gated-unrolling", "spiral-pca-toeplitz"]
)
def test_each_claim_on_a_paper_has_a_source(name):
    assert all(claim.keys.source for claim in load_study(name).claims)


def test_tuning_runs_on_its_own_scenario_and_the_resolved_study_keeps_both(tmp_path):
    text = f"{SCENARIO}tuning_scenario = {{ snr = 5 }}\n{TUNED}"
    (experiment,) = load_study(path := write(tmp_path, text)).experiments
    assert {data.snr for data, _ in experiment.tuning_data(experiment.points[0])} == {5}
    resolved = tomllib.loads(compute(path).resolved_study)
    assert (resolved["scenario"]["snr"], resolved["tuning_scenario"]) == (40, {"snr": 5})


def test_the_scans_for_tuning_need_only_the_metric_that_is_tuned(tmp_path):
    keys = "scenario = { matrix = 16, coils = 4, directions = 6 }\ntuning_scenario = { directions = 1 }"
    (outcome,) = compute(write(tmp_path, f'metrics = ["nrmse", "fa_error"]\n{keys}\n{TUNED}')).outcomes
    assert outcome.table["fa_error"].notna().all() and outcome.record.tuning
    with pytest.raises(shotbench.InputError, match="fa_error cannot be computed"):
        compute(write(tmp_path, f'metrics = ["fa_error", "nrmse"]\n{keys}\n{TUNED}'))


def test_the_shown_volume_has_the_most_contrast_unless_it_is_chosen(tmp_path):
    keys = {"patient": "still", "matrix": 32, "coils": 4, "shots": 2, "directions": 6}
    truth = shotbench.simulate(shotbench.Scenario(**keys)).truth
    relative = np.array([image[truth.mask] / image[truth.mask].mean() for image in truth.dwi[1:]])
    best = 1 + int(np.argmax((relative - relative.mean(axis=0)).std(axis=1)))
    scenario = "\n".join(f"scenario.{key} = {value!r}" for key, value in keys.items())
    for line, volume in (("", best), ("shown_volume = 0", 0)):
        (outcome,) = compute(write(tmp_path, f'methods = ["sense"]\n{line}\n{scenario}')).outcomes
        assert outcome.record.examples[0]["volume"] == volume
        assert np.array_equal(outcome.images["0/truth/dwi"], truth.dwi[volume])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("shown_volume = 2", "from 0 to 1"),
        ('notes.musee = "x"', "did you mean 'muse'"),
        ("tuning_scenario = { snrr = 2 }", "tuning_scenario: .*did you mean 'snr'"),
    ],
)
def test_wrong_values_are_refused(tmp_path, line, message):
    text = f"{SCENARIO}{line}\n{TUNED}"
    with pytest.raises(shotbench.InputError, match=message):
        shotbench.run(write(tmp_path, text), tmp_path / "out")


def test_a_methods_name_selects_its_labelled_entries():
    (experiment,) = selected(load_study("leaderboard"), "epi", ["irls-mussels", "known-phase"]).experiments
    assert [entry.label for entry in experiment.entries] == ["known-phase", "irls-mussels (log det)"]
