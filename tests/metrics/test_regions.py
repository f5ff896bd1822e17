"""Metrics of a part of the images: without b=0, in white matter, in lesions, and outside the head."""

from dataclasses import replace

import numpy as np
import pytest
from skimage.metrics import structural_similarity

import shotbench
from tests.metrics.test_images import score, with_truth
from tests.metrics.test_metrics import uniform
from tests.scans import simulate

Y, X = np.ogrid[-24:24, -22:23]


def disc(radius, y=0, x=0):
    return (np.hypot(Y - y, X - x) <= radius)[None]


@pytest.fixture(scope="module")
def case():
    return simulate(directions=6)


def test_nsse_and_ssim_without_b0(case):
    truth = case.truth
    image = 1.1 * truth.dwi.astype(float)
    image[0] = 0
    assert score(case, image, "nsse_dw") == pytest.approx(0.01)
    options = {"gaussian_weights": True, "use_sample_covariance": False, "full": True}
    maps = [
        structural_similarity(1.1 * r[0], r[0], data_range=r[truth.mask].max(), **options)[1]
        for r in truth.dwi[1:].astype(float)
    ]
    assert score(case, image, "ssim_dw") == pytest.approx(np.mean(maps, axis=0)[truth.mask[0]].mean())


def test_the_default_metrics_do_not_include_those_that_must_be_named(case):
    assert " ".join(shotbench.score(case, case.truth.dwi)) == (
        "nrmse nrmse_dw rmse rmse_peak_dw nsse psnr ssim ghost_ratio sharpness "
        "fa_error md_error direction_error"
    )


@pytest.mark.parametrize("fibres_are_known", [True, False])
def test_fa_error_in_white_matter(case, fibres_are_known):
    white, isotropic = disc(6), uniform(case, 1e-3, 1e-3)
    fractions = np.zeros_like(case.truth.fibre_fractions) + white[..., None] * 0.3
    truth = np.where(white, uniform(case, 1.7e-3, 0.3e-3), isotropic)
    made = with_truth(case, dwi=truth, fibre_fractions=fractions if fibres_are_known else None)
    image = np.where(white, isotropic, uniform(case, 1.2e-3, 0.8e-3))
    assert score(made, image, "fa_error_wm") == pytest.approx(1.4 / np.sqrt(1.7**2 + 2 * 0.3**2), rel=1e-4)


def test_lesion_contrast_is_the_share_that_is_kept_of_bright_and_dark_lesions(case):
    bright, dark, ventricle = disc(2, -5, 0), disc(2, 6, 2), disc(1, -5, 4)
    tissue = np.ones(case.truth.dwi.shape) - 0.9 * ventricle
    made = with_truth(case, dwi=tissue + 0.2 * bright - 0.1 * dark, lesions=1.0 * (bright | dark))
    for kept in (0, 0.6, 1):
        image = tissue + kept * (0.2 * bright - 0.1 * dark) + 0.05
        assert score(made, image, "lesion_contrast") == pytest.approx(kept, abs=1e-6)
    assert score(made, tissue + 0.2 * bright, "lesion_contrast") == pytest.approx(0.04 / 0.05, abs=1e-6)


@pytest.mark.parametrize("lesions", [None, 0.0 * disc(2), 0.1 * disc(2), 1.0 * disc(2)])
def test_lesion_contrast_needs_a_lesion_that_shows(case, lesions):
    flat = with_truth(case, dwi=np.ones(case.truth.dwi.shape), lesions=lesions)
    with pytest.raises(shotbench.InputError, match="no visible lesion"):
        score(flat, flat.truth.dwi, "lesion_contrast")


@pytest.mark.parametrize("head_is_known", [True, False])
def test_background_error_leaves_out_the_scalp_and_counts_all_air(case, head_is_known):
    brain, head = disc(10), disc(16)
    truth = np.ones(case.truth.dwi.shape) * (2 * brain + (head & ~disc(13)))
    made = shotbench.Case(
        case.acquisition,
        replace(case.truth, dwi=truth, mask=brain, head_mask=head if head_is_known else None),
    )
    assert score(made, truth + 9 * head, "background_error") == 0
    assert score(made, truth + 9 * head, "ghost_ratio") > 0
    assert score(made, truth + 0.1, "background_error") == pytest.approx(0.05)
    assert score(made, truth, "background_error", reference=truth + 0.01) == 0
    beside = truth + (np.abs(X) > 20)
    assert score(made, beside, "background_error") > 0 == score(made, beside, "ghost_ratio")
