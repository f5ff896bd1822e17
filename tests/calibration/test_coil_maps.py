from dataclasses import replace

import numpy as np
import pytest
import sigpy
from scipy import ndimage
from sigpy.mri.app import EspiritCalib

import shotbench
from shotbench.calibration.signal_subspace import signal_subspace
from shotbench.operators.background import with_smooth_background
from tests.battery import assert_close, random_complex


@pytest.fixture(scope="module")
def case():
    return shotbench.simulate(shotbench.Scenario(matrix=(63, 60), coils=8, directions=0, coil_maps="true"))


def agreement(case, maps, reference):
    """1 where two sets of unit maps differ by a phase alone."""
    return np.abs((maps.conj() * reference).sum(axis=0))[case.truth.mask]


@pytest.mark.parametrize("estimator", ["espirit", "sos"])
@pytest.mark.parametrize("from_b0", [False, True])
def test_estimates_match_the_true_maps(case, estimator, from_b0):
    scan = replace(case.acquisition, calibration=None) if from_b0 else case.acquisition
    maps = shotbench.estimate_coil_maps(scan, estimator)
    assert agreement(case, maps, scan.coil_maps).min() > 0.98
    assert np.allclose(np.linalg.norm(maps, axis=0)[case.truth.mask], 1, atol=1e-4)


def test_espirit_matches_sigpys():
    """Without noise, where both use the same threshold."""
    case = shotbench.simulate(shotbench.Scenario(matrix=(63, 60), coils=8, directions=0, snr=float("inf")))
    kspace = sigpy.resize(case.acquisition.calibration[:, 0], (8, 63, 60))
    theirs = EspiritCalib(kspace, calib_width=32, thresh=0.01, crop=0.9, show_pbar=False).run()[:, None]
    ours = shotbench.estimate_coil_maps(case.acquisition)
    assert agreement(case, ours, theirs).min() > 0.9999
    assert (ours.any(axis=0) == theirs.any(axis=0)).mean() > 0.97
    assert not ours[:, 0, 0, 0].any()


@pytest.mark.parametrize(("coils", "side"), [(1, 16), (8, 16), (8, 32)], ids=["one coil", "tall", "wide"])
def test_the_signal_subspace_is_that_of_a_singular_value_decomposition(case, coils, side):
    inner = slice(16 - side // 2, 16 + side // 2)
    centre = case.acquisition.calibration[:coils, 0, inner, inner].astype(np.complex64)
    corners = np.ndindex(side - 5, side - 5)
    patches = np.stack([centre[:, y : y + 6, x : x + 6].ravel() for y, x in corners], axis=1)
    vectors, values, _ = np.linalg.svd(patches.astype(complex), full_matrices=False)
    basis = signal_subspace(centre, 6)
    assert (values > 0.04 * values[0]).sum() <= basis.shape[1] <= (values > 0.01 * values[0]).sum()
    kept = vectors[:, : basis.shape[1]]
    assert_close(basis @ basis.conj().T, kept @ kept.conj().T, np.complex64)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_the_background_is_filled_with_a_gaussian_blur(dtype):
    images = np.pad(random_complex(0, (2, 40, 18), dtype), [(0, 0), (0, 8), (6, 0)])
    blurred, size = ndimage.gaussian_filter(images, (0, 2, 1), truncate=8), np.linalg.norm(images, axis=0)
    expected = images + np.maximum(0.08 * size.max() - size, 0) * blurred / np.linalg.norm(blurred, axis=0)
    assert_close(with_smooth_background(images), expected, dtype)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda scan: {"calibration": scan.calibration[..., 12:20, 12:20]}, "at least 16"),
        (lambda scan: {"calibration": 0 * scan.calibration}, "calibration data is zero"),
        (lambda scan: {"calibration": None, "bvals": [1000]}, "neither calibration data nor"),
    ],
)
def test_unusable_calibration_is_refused(case, change, message):
    with pytest.raises(shotbench.InputError, match=message):
        shotbench.estimate_coil_maps(replace(case.acquisition, **change(case.acquisition)))
