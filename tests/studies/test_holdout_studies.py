"""`holdout_error` in studies and in the gate, on a case without a truth."""

from pathlib import Path

import pytest

import shotbench
from shotbench.testing._gate import Gate
from tests.scans import simulate
from tests.workbench import METHOD, calls, compute, write

STUDY = 'cases = ["scan.h5"]\nmetrics = ["holdout_error"]\n'


@pytest.fixture
def case(tmp_path):
    case = shotbench.Case(simulate(matrix=24, coils=8, shots=2, snr=40, phase_strength=1).acquisition)
    shotbench.save_case(case, tmp_path / "scan.h5")
    return case


def test_a_study_gives_the_value_of_score_and_runs_a_function_once_more(tmp_path, case):
    study = STUDY + 'methods = ["sense", "muse", { name = "mine.py", warmup = false }]'
    (outcome,) = compute(write(tmp_path, study, mine=METHOD)).outcomes
    expected = [
        shotbench.score(case, shotbench.reconstruct(case.acquisition, method), "holdout_error")
        for method in ("sense", "muse", lambda scan: shotbench.reconstruct(scan, "muse").image)
    ]
    found = outcome.table["holdout_error"].tolist()
    assert found == pytest.approx([values["holdout_error"] for values in expected], rel=1e-4)
    assert len(calls(tmp_path)) == 2


def test_the_further_run_has_a_time_limit_of_its_own(tmp_path, case):
    stuck = """
        import time

        def reconstruct(scan):
            time.sleep(600 * (scan.lines < 0).any())
            return abs(scan.coil_maps[:2])
    """
    study = STUDY + 'methods = [{ name = "stuck.py", timeout = 2, warmup = false }]'
    (outcome,) = compute(write(tmp_path, study, stuck=stuck)).outcomes
    assert (
        "without the withheld lines, did not end within its timeout of 4 s"
        in outcome.record.failures[0]["reason"]
    )


def test_the_gate_finds_a_method_that_got_worse(tmp_path, case):
    def check(method, update=False):
        gate = Gate(tmp_path, Path("baseline.json"), update, print)
        return gate(method, {"scan": case}, metrics="holdout_error", label="mine")

    check("muse", update=True)
    assert check("muse").passed
    with pytest.raises(pytest.fail.Exception, match="holdout_error"):
        check("sense")
