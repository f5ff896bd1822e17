"""Studies keep the cohort's three sets apart."""

import numpy as np
import pytest

import shotbench
from shotbench.studies.execution.engine import Resources
from shotbench.studies.runner import Runner
from shotbench.studies.spec.case_origin import training_scan
from shotbench.studies.spec.study import load_study

STUDY = """
methods = [{ name = "muse", tune = { weight = [0.5, 1] } }]
seeds = [0, 1000001]
tuning_seeds = [1, 2]
scenario = { patient = "still", matrix = 24, coils = 4, shots = 2, directions = 1 }
"""


def test_tuning_gets_validation_subjects_and_scoring_test_subjects_whatever_the_seeds(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    runner = Runner(load_study(tmp_path / "study.toml"), tmp_path / "out", Resources())
    assert {job.data.cohort_split for job in runner._tunings[0].jobs} == {"validation"}
    assert {job.data.cohort_split for job in runner._untuned[0].jobs} == {"test"}


def training_scenario(scenario, keys):
    return training_scan(scenario, keys, 0)[0]


def test_a_named_subject_stays_while_the_seed_draws_noise_and_phase():
    drawn = shotbench.Scenario(patient="still", matrix=24, coils=2, shots=2, directions=1)
    named = drawn.replace(subject=3)
    third, same, other = shotbench.simulate(drawn, 3), *(shotbench.simulate(named, seed) for seed in (3, 4))
    assert np.array_equal(third.acquisition.kspace, same.acquisition.kspace)
    assert np.array_equal(third.truth.dwi, other.truth.dwi)
    assert not np.allclose(third.truth.shot_phase, other.truth.shot_phase)
    with pytest.raises(shotbench.InputError, match="must not be negative"):
        drawn.replace(subject=-1)


def test_training_keeps_a_named_subject_and_may_name_its_seed():
    named = shotbench.Scenario(patient="still", subject=3)
    assert training_scan(named, {"slice_mm": 0}, 5) == (named.replace(slice_mm=0), 2_000_005)
    assert training_scan(named, {"seed": 1}, 5) == (named, 2_000_001)
    with pytest.raises(shotbench.InputError, match="seed"):
        training_scan(named, {"seed": "one"}, 5)


def test_training_on_another_scan_gets_training_subjects():
    assert training_scenario(shotbench.Scenario(phantom="cohort"), {"slice_mm": 0}).cohort_split == "train"
    assert training_scenario(shotbench.Scenario(), {"slice_mm": 0}) == shotbench.Scenario(slice_mm=0)


def test_training_can_have_another_patient():
    still = shotbench.Scenario(patient="still", snr=20, motion_mm=3)
    expected = shotbench.Scenario(patient="restless", snr=20, motion_mm=3, cohort_split="train")
    assert training_scenario(still, {"patient": "restless"}) == expected
    assert training_scenario(shotbench.Scenario(), {"patient": "still"}).phantom == "cohort"
    assert training_scenario(expected, {"phase_model": "smooth"}).spoilt_shot_rate == 0.1


def test_a_swept_parameter_of_a_users_function_is_not_taken_for_a_patients_key(tmp_path):
    (tmp_path / "older.py").write_text("def reconstruct(scan, phase_model='poly'): ...")
    (tmp_path / "study.toml").write_text(
        'methods = ["older.py"]\nsweep = { phase_model = ["poly", "tissue"] }'
    )
    points = load_study(tmp_path / "study.toml").experiments[0].points
    assert [(p.data.phase_model, p.values[0]["phase_model"]) for p in points] == [
        ("smooth", "poly"),
        ("smooth", "tissue"),
    ]
