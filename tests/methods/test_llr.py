from dataclasses import replace

import numpy as np
import pytest

import shotbench
from tests.battery import relative_error
from tests.scans import coil_images, error, simulate

NOISY = {"matrix": 64, "coils": 8, "shots": 3, "directions": 12, "snr": 10}
UNDERSAMPLED = {"matrix": 48, "coils": 24, "shots": 3, "acceleration": 2, "multiband": 2, "directions": 8}


@pytest.fixture(scope="module")
def case():
    return shotbench.simulate(shotbench.Scenario(**NOISY))


def test_with_full_sampling_it_is_one_shrinkage_of_each_tile():
    case = simulate(matrix=(16, 12), shots=1, directions=5, snr=10)
    maps = case.acquisition.coil_maps[:, 0]
    combined = np.array([(maps.conj() * coil_images(case.acquisition, v)).sum(0) for v in range(6)])
    exact = {"patch_size": 4, "stride": 4, "iterations": 40, "rescale": False, "real": False}
    result = shotbench.reconstruct(case.acquisition, "llr", **exact)

    def tiles(images):
        return images.reshape(6, 4, 4, 3, 4).transpose(1, 3, 0, 2, 4).reshape(12, 6, 16)

    u, s, vh = np.linalg.svd(tiles(combined * np.exp(-1j * result.shot_phase[:, 0, 0])), full_matrices=False)
    noise = case.truth.noise_covariance[0, 0].real ** 0.5
    thresholds = 0.6 * noise * (4 + 6**0.5) * np.linspace(0.9, 1.1, 101)  # the method estimates the noise
    errors = [
        relative_error(tiles(result.image), abs(u * np.maximum(s - t, 0)[:, None] @ vh)) for t in thresholds
    ]
    assert min(errors) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("parameters", [{}, {"phase": "joint-phase"}, {"p": 0}, {"stride": 6}], ids=str)
def test_it_is_far_better_than_muse_on_noisy_data(case, parameters):
    assert error(case, "llr", **parameters) < 0.6 * error(case, "muse")


@pytest.mark.slow
def test_it_beats_muse_on_undersampled_multi_band_scans():
    case = shotbench.simulate(shotbench.Scenario(**UNDERSAMPLED, partial_fourier=0.625))
    for metric in ("nrmse", "fa_error"):
        assert error(case, "llr", metric) < 0.85 * error(case, "muse", metric)


def test_navigators_serve_where_shots_cannot_be_unfolded():
    keys = {"matrix": 48, "coils": 4, "shots": 8, "directions": 6, "navigators": True}
    case = shotbench.simulate(shotbench.Scenario(**keys))
    assert error(case, "llr", phase="navigator") < 0.3 * error(case, "llr")


def test_a_volume_of_zeros_stays_zero_and_leaves_the_rest_in_place(case):
    kspace = case.acquisition.kspace.copy()
    kspace[3] = 0
    image, whole = (
        shotbench.reconstruct(scan, "llr").image
        for scan in (replace(case.acquisition, kspace=kspace), case.acquisition)
    )
    assert not image[3].any()
    assert relative_error(np.delete(image, 3, 0), np.delete(whole, 3, 0)) < 0.02


def test_one_volume_is_refused():
    scan = simulate().acquisition
    one = shotbench.Acquisition(
        **{name: getattr(scan, name)[1:] for name in ("kspace", "lines", "bvals", "bvecs")},
        **{name: getattr(scan, name) for name in ("matrix", "fov_mm", "coil_maps")},
    )
    with pytest.raises(shotbench.InputError, match="two or more volumes, and this case has one; use muse"):
        shotbench.reconstruct(one, "llr")
    with pytest.raises(shotbench.InputError, match="only one volume of this case contains data"):
        shotbench.reconstruct(replace(scan, kspace=scan.kspace * np.reshape([0, 1], (2, 1, 1, 1, 1))), "llr")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"stride": 7}, "at most patch_size"),
        ({"phase": "joint-phase", "window": 20}, "does not use a window"),
        ({"phase": "navigator"}, "navigator"),
    ],
)
def test_bad_parameters_are_named(case, parameters, message):
    with pytest.raises(shotbench.InputError, match=message):
        shotbench.reconstruct(case.acquisition, "llr", **parameters)
