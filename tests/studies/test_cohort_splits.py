"""Studies keep the cohort's three sets apart."""

import shotbench
from shotbench.studies.execution.engine import Resources
from shotbench.studies.runner import Runner
from shotbench.studies.spec.case_origin import training_scenario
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
