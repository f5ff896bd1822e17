import shutil

import pytest

import shotbench
from shotbench.studies.spec.selection import installed_part
from shotbench.studies.spec.study import load_study
from tests.scans import simulate

needs_bart = pytest.mark.skipif(not shutil.which("bart"), reason="bart is not installed")


@needs_bart
@pytest.mark.parametrize("keys", [{}, {"averages": 2, "skipped_shots": 1, "noise_correlation": 0.3}])
def test_it_is_about_as_accurate_as_our_shot_llr(keys):
    case = simulate(matrix=(32, 40), coils=12, shots=2, snr=40, phase_strength=1, **keys)
    errors = {
        name: shotbench.score(case, shotbench.reconstruct(case.acquisition, name), ["nrmse", "nrmse_dw"])
        for name in ("shot-llr", "bart-shot-llr")
    }
    assert errors["bart-shot-llr"] == pytest.approx(errors["shot-llr"], rel=0.15)


def test_it_refuses_a_multi_band_scan():
    with pytest.raises(shotbench.InputError, match="single-band scans only"):
        shotbench.reconstruct(simulate(matrix=16, multiband=2).acquisition, "bart-shot-llr")


def test_without_bart_only_a_bundled_study_goes_on(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.warns(shotbench.DataWarning, match="bart, which is not installed, so it is left out"):
        study = installed_part(load_study("leaderboard", "tiny"))
    labels = [entry.label for entry in study.experiments[0].entries]
    assert "muse" in labels and "bart-shot-llr" not in labels and not study.is_part
    with pytest.raises(shotbench.InputError, match="needs the program bart"):
        shotbench.run({"methods": ["muse", "bart-shot-llr"]}, tmp_path)
