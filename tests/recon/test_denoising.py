"""The denoising step, and its two denoisers against those of scikit-image and DIPY."""

import sys
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from dipy.denoise.localpca import mppca
from skimage.restoration import denoise_tv_chambolle

import shotbench
from shotbench.recon import denoising
from shotbench.solvers.denoising import finest_detail, mean_gradient, mppca_denoised, tv_denoised
from tests.battery import relative_error
from tests.scans import error, simulate

BOTH = pytest.mark.parametrize("denoise", ["tv", "mppca"])


@pytest.fixture(scope="module")
def case():
    return shotbench.simulate(shotbench.Scenario(matrix=(40, 37), coils=8, shots=2, directions=8, snr=10))


@pytest.fixture(scope="module")
def plain(case):
    return shotbench.reconstruct(case.acquisition, "muse").image


def low_rank_images(volumes, noise):
    rng = np.random.default_rng(0)
    clean = 5 + np.tensordot(rng.standard_normal((volumes, 2)), rng.standard_normal((2, 20, 17)), 1) / 2
    return clean, clean + noise * rng.standard_normal(clean.shape)


def test_tv_agrees_with_scikit_image(plain):
    image = plain[1, 0].astype(float)
    theirs = denoise_tv_chambolle(image, weight := 0.2 * image.mean(), eps=0, max_num_iter=2000)
    assert relative_error(tv_denoised(image, weight), theirs) < 0.01 * relative_error(image, theirs)


def test_mppca_agrees_with_dipy():
    _, noisy = low_rank_images(12, 0.1)
    theirs = mppca(noisy.transpose(1, 2, 0)[:, :, None], patch_radius=np.array([2, 2, 0]))
    assert relative_error(mppca_denoised(noisy, 5), theirs[:, :, 0].transpose(2, 0, 1)) < 1e-6


@pytest.mark.parametrize("volumes", [20, 80], ids=["fewer volumes than pixels", "more"])
def test_mppca_removes_most_of_the_noise(volumes):
    clean, noisy = low_rank_images(volumes, 0.1)
    assert (mppca_denoised(noisy, 7) - clean).std() < 0.05


def test_the_finest_detail_is_the_noise_of_a_smooth_image():
    image = np.zeros((100, 100))
    image[:, 40:] = np.linspace(5, 6, 60) + 0.1 * np.random.default_rng(0).standard_normal((100, 60))
    assert finest_detail(image) == pytest.approx(0.1, rel=0.1)


@BOTH
@pytest.mark.parametrize("method", ["muse", "known-phase"])
def test_it_lowers_the_error(case, method, denoise):
    assert error(case, method, denoise=denoise) < 0.85 * error(case, method)


def test_tv_follows_a_spiral_method():
    case = simulate(matrix=32, trajectory="spiral", snr=10)
    assert error(case, "sense", denoise="tv") < 0.95 * error(case, "sense")


@BOTH
def test_it_spares_an_image_with_little_noise(denoise):
    """MP-PCA needs more volumes than the signal has components."""
    case = simulate(matrix=32, directions=30, snr=1000)
    assert error(case, "known-phase", denoise=denoise) < 1.1 * error(case, "known-phase")


@BOTH
@pytest.mark.parametrize("unit", [1, 1e-25, 1e25])
def test_a_function_gets_the_same_step_in_any_unit(case, plain, denoise, unit):
    ours = shotbench.reconstruct(case.acquisition, "muse", denoise=denoise)
    theirs = shotbench.reconstruct(case.acquisition, lambda scan: unit * plain, denoise=denoise)
    assert ours.image.dtype == np.float32
    assert relative_error(theirs.image / unit, ours.image) < 1e-3
    assert theirs.parameters["denoise"] == denoise


@pytest.mark.parametrize("has_maps", [True, False])
def test_tv_takes_its_noise_level_from_the_data(has_maps):
    case = simulate(coils=8, snr=30)
    scan = case.acquisition
    if not has_maps:
        scan = replace(
            scan, coil_maps=None, calibration=None, bvals=scan.bvals[[1, 1]], bvecs=scan.bvecs[[1, 1]]
        )

    def method(own):
        assert (own.coil_maps is not None) == has_maps
        return case.truth.dwi

    expected = (case.truth.noise_covariance[0, 0].real / 2) ** 0.5
    lam = shotbench.reconstruct(scan, method, denoise="tv").used[0]["denoise_lam"]
    noise = (lam * mean_gradient(abs(case.truth.dwi[0, 0])) / denoising.CONSTANTS.tv_share) ** 0.5
    assert noise == pytest.approx(expected, rel=0.15)


def test_it_follows_a_program(case, plain, tmp_path):
    np.save(saved := tmp_path / "image.npy", plain)
    code = "import sys, h5py, numpy; h5py.File(sys.argv[2], 'w')['image'] = numpy.load(sys.argv[3])"
    command = (sys.executable, "-c", code, "{input}", "{output}", str(saved))
    theirs = shotbench.reconstruct(case.acquisition, "mine", command=command, denoise="mppca")
    ours = shotbench.reconstruct(case.acquisition, "muse", denoise="mppca")
    assert relative_error(theirs.image, ours.image) < 1e-5


@BOTH
def test_the_recorded_values_reproduce_the_image(case, denoise):
    first = shotbench.reconstruct(case.acquisition, "muse", denoise=denoise)
    (key,) = (key for key in first.used[1] if key.startswith("denoise"))
    again = shotbench.reconstruct(case.acquisition, "muse", denoise=denoise, **{key: first.used[1][key]})
    assert relative_error(again.image[1], first.image[1]) < 1e-4


def test_an_absolute_lambda_is_in_the_units_of_the_image(case, plain):
    image, lam = 1000 * plain, 100 * float(plain.mean())
    result = shotbench.reconstruct(case.acquisition, lambda scan: image, denoise="tv", denoise_lam=lam)
    assert relative_error(result.image[1, 0], tv_denoised(image[1, 0], lam) * (image[1, 0] > 0)) < 1e-5
    with pytest.raises(shotbench.InputError, match="give denoise_lam or denoise_weight, not both"):
        shotbench.reconstruct(case.acquisition, "muse", denoise="tv", denoise_lam=lam, denoise_weight=2)


def test_a_function_keeps_its_own_argument_of_that_name(case, plain):
    result = shotbench.reconstruct(case.acquisition, lambda scan, denoise: denoise * plain, denoise=2)
    assert np.array_equal(result.image, 2 * plain)
    assert result.parameters["denoise"] == 2


@BOTH
def test_a_weight_of_zero_changes_nothing(case, plain, denoise):
    result = shotbench.reconstruct(case.acquisition, "muse", denoise=denoise, denoise_weight=0)
    assert relative_error(result.image, plain) < 1e-6


@BOTH
def test_zeros_stay_zero(case, denoise):
    kspace = case.acquisition.kspace.copy()
    kspace[3] = 0
    scan = replace(case.acquisition, kspace=kspace)
    before, after = (shotbench.reconstruct(scan, "muse", denoise=d).image for d in ("none", denoise))
    assert not after[before == 0].any()
    assert not after[3].any()
    assert after[2].any()


def test_tv_leaves_the_flat_row_and_empty_data_alone(case):
    assert error(case, "flat", denoise="tv") == pytest.approx(error(case, "flat"))
    empty = replace(case.acquisition, kspace=0 * case.acquisition.kspace)
    assert not shotbench.reconstruct(empty, "muse", denoise="tv").image.any()


def test_its_time_is_counted(case, plain, monkeypatch):
    monkeypatch.setattr(denoising, "perf_counter", count(step=1000).__next__)
    for method in ("muse", lambda scan: plain):
        assert shotbench.reconstruct(case.acquisition, method, denoise="mppca").seconds > 1000


def test_mppca_refuses_too_few_volumes_before_the_method_runs():
    def method(scan):
        raise AssertionError

    with pytest.raises(shotbench.InputError, match=r'at least 5 .* this case has 2; use denoise = "tv"'):
        shotbench.reconstruct(simulate().acquisition, method, denoise="mppca")
