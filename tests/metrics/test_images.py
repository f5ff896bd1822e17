"""Image metrics against closed forms, on errors that are planted."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import shotbench
from tests.scans import simulate


def score(case, image, metric, **options):
    return shotbench.score(case, image, metric, **options)[metric]


def with_truth(case, **parts):
    return shotbench.Case(case.acquisition, replace(case.truth, **parts))


@pytest.fixture(scope="module")
def case():
    return simulate(phase_strength=1)


def test_rmse_over_the_peak_leaves_out_b0(case):
    image = case.truth.dwi + case.truth.dwi[1:, case.truth.mask].max() / 50
    image[0] = 0
    assert score(case, image, "rmse_peak_dw") == pytest.approx(0.02, rel=1e-4)


def test_psnr(case):
    peak = case.truth.dwi[:, case.truth.mask].max()
    assert score(case, case.truth.dwi + peak / 100, "psnr") == pytest.approx(40, abs=1e-3)
    assert score(case, case.truth.dwi, "psnr") == np.inf


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_ssim_of_flat_images_is_their_luminance_term(case, unit):
    flat = np.full(case.truth.dwi.shape, unit)
    assert score(with_truth(case, dwi=flat), flat / 2, "ssim") == pytest.approx(1.0001 / 1.2501)


def test_ghost_ratio_counts_the_background_along_y_alone(case):
    truth = case.truth
    level = 0.1 * truth.dwi[1][truth.mask].mean()
    beside = ~truth.mask.any(axis=1, keepdims=True)
    assert score(case, truth.dwi + level * np.where(beside | truth.mask, 9, 1), "ghost_ratio") == (
        pytest.approx(0.1, rel=1e-4)
    )


def test_sharpness_is_the_blurs_gain_at_the_edges_frequency_whatever_the_noise(case):
    wave = np.broadcast_to(2 + np.cos(2 * np.pi * np.arange(45) / 9), case.truth.dwi.shape)
    blurred = ndimage.gaussian_filter1d(wave, 1, mode="wrap") + 0.05 * np.random.default_rng(0).normal(
        size=wave.shape
    )
    expected = np.exp(-((2 * np.pi / 9) ** 2) / 2)
    assert score(with_truth(case, dwi=wave), blurred, "sharpness") == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("share", [0, 0.05, -0.1])
def test_slice_leakage_finds_a_planted_share_under_noise_and_gain(share):
    case = simulate(multiband=3, matrix=96, coils=1, shots=1)
    truth = case.truth.dwi
    leaked = sum(np.roll(np.roll(truth, -step, axis=1), 32 * step, axis=2) for step in (1, 2))
    image = 1.2 * truth + share * leaked + 0.002 * np.random.default_rng(0).normal(size=truth.shape)
    assert score(case, image, "slice_leakage") == pytest.approx(abs(share), abs=0.004)


def test_phase_error_ignores_what_all_shots_share(case):
    generator, true = np.random.default_rng(0), case.truth.shot_phase
    shared = generator.uniform(-9, 9, true[:, :1].shape) + 2 * np.pi * generator.integers(0, 3, true.shape)
    for deviation in (0, 0.2):
        phase = true + shared + deviation * generator.normal(size=true.shape)
        assert score(case, case.truth.dwi, "phase_error", shot_phase=phase) == pytest.approx(
            deviation, abs=0.01
        )


def test_another_result_stands_in_for_the_truth(case):
    reference = shotbench.reconstruct(case.acquisition, "muse")
    bare = shotbench.Case(case.acquisition)
    assert score(bare, 1.5 * reference.image, "nrmse", reference=reference) == pytest.approx(0.5)
    with pytest.raises(shotbench.InputError, match="name a reference"):
        shotbench.score(bare, reference)


@pytest.mark.parametrize(
    ("metric", "reason"),
    [
        ("slice_leakage", "multi-band"),
        ("phase_error", "shot phase"),
        ("md_error", "at least 6"),
        ("angular_error", "15 well-spread directions"),
        ("tract_overlap", "15 well-spread directions"),
        ("g_factor", "runs the method again"),
    ],
)
def test_what_cannot_be_computed_says_why(case, metric, reason):
    assert metric not in shotbench.score(case, case.truth.dwi)
    with pytest.raises(shotbench.InputError, match=f"{metric} cannot be computed: .*{reason}"):
        shotbench.score(case, case.truth.dwi, metric)


def test_masks_that_leave_nothing_to_measure(case):
    with pytest.raises(shotbench.InputError, match="mask is empty"):
        shotbench.score(with_truth(case, mask=0 * case.truth.mask), case.truth.dwi)
    with pytest.raises(shotbench.InputError, match="no background"):
        score(with_truth(case, mask=None), case.truth.dwi, "ghost_ratio")


def test_blur_and_displacement_are_not_leakage():
    case = simulate(multiband=2, matrix=96, coils=1, shots=1, oversampling=2)
    for image in (ndimage.gaussian_filter(case.truth.dwi, (0, 0, 1, 1)), np.roll(case.truth.dwi, 1, 2)):
        assert score(case, image, "slice_leakage") < 0.1 * score(case, image, "nrmse_dw")
