"""A target explains the k-space through the very maps that a method gets."""

from dataclasses import replace

import numpy as np
import pytest

import shotbench
from shotbench import InputError, Scenario, dataset, target

SCAN = {"matrix": 48, "coils": 8, "shots": 2, "directions": 1, "snr": 1000}


def misfit(scan, images):
    fitted = np.stack([shotbench.encoding(scan, v).forward(images[v]) for v in range(scan.volumes)])
    return np.linalg.norm(fitted - scan.kspace) / np.linalg.norm(scan.kspace)


def given_to_a_method(scan):
    given = []
    shotbench.reconstruct(scan, lambda own: given.append(own) or np.ones(own.image_shape))
    return given[0]


@pytest.mark.parametrize(
    ("keys", "limit"),
    [
        ({}, 0.045),
        ({"multiband": 2}, 0.045),
        ({"multiband": 2, "folding": "retrospective"}, 0.045),
        ({"partial_fourier": 0.625}, 0.035),
        ({"trajectory": "spiral", "shots": 4}, 0.01),
        ({"ghost_phase": 0.3, "skipped_shots": 1, "noise_correlation": 0.3}, 0.045),
        ({"patient": "still", "spoilt_shot_rate": 1}, 0.06),
        ({"motion_mm": 3, "motion_degrees": 3}, 0.09),
        ({"b0_hz": 60, "field_map": True, "field_map_noise_hz": 0}, 0.05),
    ],
    ids=str,
)
def test_the_target_explains_the_data_and_the_plain_truth_does_not(keys, limit):
    data = dataset(SCAN | keys, "test")
    case, studied = data[1], shotbench.simulate(data.scenario(1), seed=1)
    assert studied.acquisition.coil_maps is None
    assert np.array_equal(case.acquisition.kspace, studied.acquisition.kspace)
    assert np.array_equal(case.truth.dwi, studied.truth.dwi)
    scan = given_to_a_method(studied.acquisition)
    assert np.array_equal(case.acquisition.coil_maps, scan.coil_maps)

    assert misfit(scan, target(case)) < limit
    assert misfit(case.acquisition, target(case)) < limit
    assert misfit(scan, studied.truth.dwi[:, None] * np.exp(1j * studied.truth.shot_phase)) > 0.25


def test_at_a_low_snr_the_misfit_is_the_noise():
    case = dataset(SCAN, snr=10)[0]
    scan = case.acquisition
    noise = np.sqrt(case.truth.noise_covariance[0, 0].real * scan.kspace.size) / np.linalg.norm(scan.kspace)
    assert misfit(scan, target(case)) == pytest.approx(noise, rel=0.02)


def test_the_target_has_the_true_magnitude_and_is_zero_without_data():
    case = dataset(SCAN, skipped_shots=[0], fov_mm=320)[0]
    images, seen = target(case), case.acquisition.coil_maps.any(axis=0)
    assert images.dtype == np.complex64 and not seen.all()
    assert not images[1, 0].any()
    np.testing.assert_allclose(abs(images[:, 1]), case.truth.dwi * seen, rtol=1e-5)


def test_the_oracle_can_trust_the_phase_of_a_data_sets_case():
    case = dataset(SCAN)[0]
    result = shotbench.reconstruct(case.acquisition, "known-phase", truth=case.truth)
    assert shotbench.score(case, result, "nrmse")["nrmse"] < 0.02


def test_true_maps_are_kept():
    data = dataset(SCAN, coil_maps="true")
    case, plain = data[0], shotbench.simulate(data.scenario(0))
    assert np.array_equal(case.acquisition.coil_maps, plain.acquisition.coil_maps)
    # Only the data set's phase has the sign of the Gibbs ringing.
    assert misfit(case.acquisition, target(case)) < 0.7 * misfit(plain.acquisition, target(plain)) < 0.06


def test_a_case_without_maps_or_truth_has_no_target():
    case = shotbench.simulate(Scenario(matrix=16, coils=2, directions=1))
    with pytest.raises(InputError, match=r"no coil maps.*shotbench\.dataset"):
        target(case)
    with pytest.raises(InputError, match="needs a case with truth/dwi"):
        target(replace(case, truth=None))
    with pytest.raises(InputError, match="case must be of type Case"):
        target(case.acquisition)
