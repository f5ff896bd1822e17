"""How objects look at the prompt and in a notebook."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import shotbench
from shotbench import Scenario
from shotbench.regression.gate import BETTER, WORSE, Finding

MARKUP = "<script>a & b</script>"


def rows(value):
    """Return the cells of all tables. Parsing fails unless the HTML is well formed."""
    page = ElementTree.fromstring(value._repr_html_())
    assert page.find(".//script") is None
    return [[cell.text or "" for cell in row] for row in page.iter("tr")]


def test_arrays_are_described_and_not_printed(small_case):
    result = shotbench.reconstruct(small_case.acquisition, "sense")
    lines, image = "(volume=7, shot=3, line=11), int32", "(volume=7, slice=1, y=33, x=30), float32"
    for value, row in [
        (small_case, ["dwi", image]),
        (shotbench.Case(small_case.acquisition), ["lines", lines]),
        (small_case.acquisition, ["bvals", "1 × 0, 6 × 1000 s/mm²"]),
        (small_case.truth, ["mask", "(slice=1, y=33, x=30), bool"]),
        (result, ["image", image]),
        (shotbench.NoiseMaps(noise=result.image, snr=result.image, g_factor=result.image), ["snr", image]),
        (shotbench.tensor_maps(small_case, result), ["fa", "(slice=1, y=33, x=30), float32"]),
    ]:
        assert len(repr(value)) < 110 and "\n" not in repr(value)
        assert row in rows(value)
    assert [MARKUP, MARKUP] in rows(replace(result, method=MARKUP, parameters={MARKUP: MARKUP}))


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({}, "Scenario()"),
        ({"shots": 4, "matrix": [32, 24]}, "Scenario(matrix=(32, 24))"),
        ({"trajectory": "spiral", "shots": 4}, "Scenario(trajectory='spiral', shots=4)"),
        ({"patient": "still", "phase_model": "smooth"}, "Scenario(patient='still', phase_model='smooth')"),
    ],
)
def test_the_repr_of_a_scenario_makes_it_again(keys, text):
    assert repr(Scenario(**keys)) == text
    assert eval(text) == Scenario(**keys)


def test_a_scenario_shows_what_its_patient_sets():
    shown = {key: value for key, value, _ in rows(Scenario(patient="still", phantom=f"{MARKUP}.nii"))}
    assert (shown["phase_model"], shown["phantom"]) == ("'tissue'", f"'{MARKUP}.nii'")
    assert "shots" not in shown


def test_a_study_shows_its_means_claims_and_failures():
    table = {
        "shots": [2, 2, np.nan, np.nan],
        "seed": [0, 1, 0, 1],
        "method": [MARKUP] * 4,
        "status": ["ok", "ok", "failed", "failed"],
        "nrmse": [0.1, 0.2, None, None],
    }
    claims = pd.DataFrame({"claim": [MARKUP], "verdict": ["holds"]})
    study = shotbench.StudyResult(
        table=pd.DataFrame(table), folder=Path("out"), report=Path(MARKUP), failures=[MARKUP], claims=claims
    )
    assert repr(study) == "StudyResult(runs=4, failures=1, folder='out')"
    assert rows(study) == [
        ["shots", "method", "successful runs", "nrmse"],
        ["2", MARKUP, "2", "0.150"],
        ["", MARKUP, "0", "–"],
        ["verdict", "claim"],
        ["holds", MARKUP],
        [MARKUP],
    ]


def test_a_check_shows_its_failures_first():
    findings = [Finding(kind, MARKUP, "a", 0, "", "nrmse", 0.1, 0.2) for kind in (BETTER, WORSE)]
    check = shotbench.CheckResult([(MARKUP, "a", 0)], findings)
    assert repr(check) == "CheckResult(passed=False, updated=False, rows=1, findings=2)"
    assert [row[:2] for row in rows(check)[1:]] == [[WORSE, MARKUP], [BETTER, MARKUP]]
    assert "CheckResult: failed" in check._repr_html_()
