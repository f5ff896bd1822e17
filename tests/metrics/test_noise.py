import numpy as np
import pytest

import shotbench
from tests.scans import simulate


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_g_factor_of_sense_has_its_closed_form(correlation):
    case = simulate(acceleration=3, shots=1, coils=8, snr=400, noise_correlation=correlation)
    maps = case.acquisition.coil_maps[:, 0].reshape(8, 3, 16, 45).transpose(2, 3, 0, 1)
    gram = maps.conj().swapaxes(2, 3) @ np.linalg.inv(case.truth.noise_covariance) @ maps
    squares = np.einsum("yxaa,yxaa->ayx", np.linalg.inv(gram), gram).real.reshape(48, 45)
    measured = shotbench.noise_maps(case, "sense", replicas=64, weight=0).g_factor[1, 0]
    ratio = (measured / np.sqrt(squares))[case.truth.mask[0]]
    assert np.ptp(np.sqrt(squares)[case.truth.mask[0]]) > 0.5
    assert ratio.mean() == pytest.approx(1, abs=0.02)
    assert ratio.std() < 0.11


def test_a_full_scan_has_the_scenarios_snr_and_no_amplification():
    case = simulate(snr=30, directions=0)
    scores = shotbench.score(case, shotbench.reconstruct(case.acquisition, "sense"), ["snr", "g_factor"])
    assert scores == pytest.approx({"snr": 30, "g_factor": 1}, rel=0.03)


def test_replicas_predict_the_noise_of_repeated_scans():
    keys = {"coils": 12, "phase_strength": 1, "matrix": 64}
    noisy = simulate(snr=30, **keys)
    image = shotbench.reconstruct(noisy.acquisition, "muse", window=34).image
    clean = shotbench.reconstruct(simulate(**keys).acquisition, "muse", window=34).image
    actual = np.sqrt(2) * (image - clean)[1][noisy.truth.mask].std()
    predicted = shotbench.noise_maps(noisy, "muse", window=34).noise[1][noisy.truth.mask]
    assert np.sqrt(np.mean(predicted**2)) == pytest.approx(actual, rel=0.1)


def test_a_case_without_noise_has_no_snr():
    case = simulate()
    with pytest.raises(shotbench.InputError, match="no noise"):
        shotbench.score(case, shotbench.reconstruct(case.acquisition, "sense"), "snr")
