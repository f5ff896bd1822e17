"""Running a part of a study, and methods that take only a part of its data."""

import pandas as pd
import pytest

import shotbench
from shotbench import InputError
from shotbench.studies.spec.selection import selected
from shotbench.studies.spec.study import load_study
from tests.workbench import SCENARIO, write

STUDY = f"""
methods = ["sense", "muse", {{ name = "muse", label = "wide", window = 12 }}]
metrics = ["nrmse"]
{SCENARIO}
experiments = {{ few = {{}}, many = {{ scenario = {{ shots = 4 }} }} }}
claims = [
    {{ claim = "a", experiment = "few", method = "muse", against = "sense", metric = "nrmse", at_most = 1 }},
    {{ claim = "b", experiment = "many", method = "wide", metric = "nrmse", at_most = 1 }},
]
"""


@pytest.fixture
def study(tmp_path):
    return write(tmp_path, STUDY)


def test_a_part_has_the_scores_of_the_whole_and_fills_its_cache(study, cli):
    assert cli("run", study, "--out", "out", "--experiment", "many", "--method", "wide", "--jobs", 1)[0] == 0
    part = pd.read_csv("out/results.csv")
    assert part[["experiment", "method"]].to_numpy().tolist() == [["many", "wide"]]
    assert pd.read_csv("out/claims.csv")["claim"].tolist() == ["b"]
    assert "Only a part of this study was run" in (study.parent / "out/report.md").read_text()
    assert len(load_study("out/study.resolved.toml").claims) == 1
    assert cli("run", study, "--out", "out", "--dry-run")[1].split()[:4] == ["runs", "6", "cached", "1"]
    case = shotbench.simulate(shotbench.Scenario(matrix=16, coils=4, shots=4, directions=1))
    alone = shotbench.score(case, shotbench.reconstruct(case.acquisition, "muse", window=12), "nrmse")
    assert part["nrmse"][0] == pytest.approx(alone["nrmse"])


def test_added_methods_stay_in_a_part(study):
    part = selected(load_study(study, added=["tv-muse"]), None, "sense")
    assert [[entry.label for entry in e.entries] for e in part.experiments] == [["sense", "tv-muse"]] * 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"methods": "muze"}, "did you mean 'muse'"),
        ({"experiments": ["man"]}, "did you mean 'many'"),
        ({"methods": []}, "empty"),
        ({"methods": [print]}, "add_methods"),
    ],
)
def test_a_wrong_choice_is_refused(study, keys, message):
    with pytest.raises(InputError, match=message):
        shotbench.run(study, study.parent / "out", **keys)


def test_check_compares_a_part_but_writes_only_the_whole(study, cli):
    command = "check", study, "--baseline", "b.json", "--jobs", 1
    assert cli(*command, "--update", "--method", "muse")[0] == 2
    assert cli(*command, "--update")[0] == 0
    assert cli(*command, "--method", "muse", "--experiment", "few")[:2] == (
        0,
        "Passed: nothing got worse in 1 row.\n",
    )


def single_band(scan):
    assert scan.slices == 1
    return shotbench.reconstruct(scan, "muse")


single_band.takes = ["lines", "single-band"]


def test_a_single_band_method_is_left_out_of_the_other_scans_and_ranked_on_its_own(tmp_path):
    study = {"methods": ["sense"], "metrics": ["nrmse"], "seeds": 2, "sweep": {"multiband": [1, 2]}}
    study |= {"scenario": {"matrix": 16, "coils": 8, "shots": 2, "directions": 1}}
    study["claims"] = [{"claim": "a", "method": "single_band", "metric": "nrmse", "at_most": 1}]
    result = shotbench.run(study, tmp_path, add_methods=single_band, jobs=1, progress=False)
    own = result.table.query("method == 'single_band'")
    assert result.failures == [] and own["status"].tolist() == ["ok", "ok", "left out", "left out"]
    assert result.claims["verdict"].tolist() == ["undecided"]
    text = shotbench.report(tmp_path).with_suffix(".md").read_text().replace("\\", "")
    assert "single_band ranks 1 of 2, on the 1 of 2 configurations that it supports" in text
    assert "Of the methods with no missing run, sense has" in text and "of 4 failed" not in text
    assert "left out of 2 runs" in text and "--out again" not in text
    counts = pd.read_csv(tmp_path / "summary.csv").query("method == 'single_band'")
    assert set(counts["runs"]) == {0, 2} and not counts["failed"].any()


def test_a_single_band_method_refuses_a_multi_band_case():
    case = shotbench.simulate(shotbench.Scenario(matrix=16, coils=8, multiband=2, directions=1))
    with pytest.raises(InputError, match="supports single-band scans only, and this case has 2 slices"):
        shotbench.reconstruct(case.acquisition, single_band)


def test_a_part_of_a_check_misses_the_scans_that_a_method_no_longer_takes(tmp_path):
    def check(method, **keys):
        study = {"methods": ["sense", {"name": method, "label": "mine"}], "sweep": {"multiband": [1, 2]}}
        study["scenario"] = {"matrix": 16, "coils": 8, "shots": 2, "directions": 1}
        return shotbench.check(study, tmp_path / "b.json", jobs=1, progress=False, **keys)

    check("muse", update=True)
    findings = check(single_band, methods="mine").findings
    assert [(finding.kind, finding.scenario) for finding in findings] == [("missing", "multiband = 2")]
