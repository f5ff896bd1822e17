"""The note on an image that is off by a constant factor."""

from dataclasses import replace

import numpy as np
import pytest

import shotbench
from shotbench.metrics.comparison import comparison_of, reference_of
from shotbench.metrics.scale import wrong_scale
from tests.scans import simulate
from tests.workbench import start


def found(case, image):
    return wrong_scale(comparison_of(reference_of(case), image))


@pytest.fixture(scope="module")
def case():
    return simulate(coils=8, shots=4, directions=2, phase_strength=2, snr=30)


@pytest.mark.parametrize("factor", [1e-6, 0.5, 0.9, 1.1, 48])
def test_the_factor_and_the_error_without_it(case, factor):
    noisy = case.truth.dwi * (1 + 0.03 * np.random.default_rng(0).normal(size=case.truth.dwi.shape))
    expected = factor, shotbench.score(case, factor * noisy, "nrmse")["nrmse"], 0.03
    assert found(case, factor * noisy) == pytest.approx(expected, rel=0.05)


def test_images_that_are_merely_bad_raise_no_alarm(case):
    truth = case.truth.dwi
    dropped, shaded = truth * np.array([1, 0.5, 0.5])[:, None, None, None], truth.copy()
    shaded[..., :24, :] *= 0.3
    ghosted = shotbench.reconstruct(case.acquisition, "sense").image
    flat = np.ones_like(truth) * truth[:, case.truth.mask].mean(axis=1)[:, None, None, None]
    for image in (truth, 0 * truth, dropped, shaded, ghosted, flat):
        assert found(case, image) is None


def test_a_dark_image_without_b0_is_not_blamed_on_the_scale_if_shots_lost_signal(case):
    scan = replace(case.acquisition, bvals=np.full(3, 1000.0), bvecs=np.eye(3))
    clean = replace(case.truth, shot_gain=None)
    weak = replace(case.truth, shot_gain=np.full(case.truth.shot_phase.shape, 0.7))
    assert found(shotbench.Case(scan, clean), 0.7 * clean.dwi).factor == pytest.approx(0.7)
    assert found(shotbench.Case(scan, weak), 0.7 * clean.dwi) is None


def test_the_command_prints_the_note_and_rescales_nothing(case, tmp_path):
    shotbench.save_case(case, tmp_path / "case.h5")
    np.save(tmp_path / "image.npy", 3 * case.truth.dwi)
    out, errors = start(tmp_path, "score", "case.h5", "image.npy", "--metric", "nrmse").communicate()
    assert out.split() == ["nrmse", "2"]
    assert "note: the image is off by a constant factor: it is 3 times the reference" in errors
