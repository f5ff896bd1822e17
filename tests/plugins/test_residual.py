"""The metric `residual`, on data whose misfit is known."""

from dataclasses import replace

import numpy as np
import pytest

import shotbench


def consistent(case):
    """The k-space of the true image under a smooth phase for each shot."""
    scan, image = case.acquisition, case.truth.dwi
    y = np.indices(scan.matrix)[0] / scan.matrix[0]
    phase = np.array([1 + shot + 0.5 * np.sin(2 * np.pi * y + shot) for shot in range(scan.shots)])
    coils = scan.coil_maps[:, 0] * (image * np.exp(1j * phase))[:, :, None]
    grid = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(coils, (3, 4)), norm="ortho"), (3, 4))
    return np.take_along_axis(grid, scan.lines[:, :, None, :, None], 3).astype(np.complex64)


def residual(scan, kspace, image):
    return shotbench.score(shotbench.Case(replace(scan, kspace=kspace)), image, "residual")["residual"]


@pytest.mark.parametrize("scale", [0, 0.7, 1, 1.2])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_scaled_image_leaves_the_rest_of_the_data(case, scale, unit):
    value = residual(case.acquisition, unit * consistent(case), unit * scale * case.truth.dwi)
    assert type(value) is float
    assert value == pytest.approx(abs(1 - scale), abs=0.01)


def test_the_true_image_leaves_the_noise(case):
    kspace = consistent(case)
    noise = np.random.default_rng(0).normal(0, 0.02, (*kspace.shape, 2)) @ [1, 1j]
    noisy = (kspace + noise).astype(np.complex64)
    share = np.linalg.norm(noise) / np.linalg.norm(noisy)
    # The phase, one real number per pixel and shot, fits at most 1 / coils of the noise's energy at 2 shots.
    assert (1 - 1 / 6) ** 0.5 * share < residual(case.acquisition, noisy, case.truth.dwi) < share


@pytest.mark.parametrize("sampling", [{"trajectory": "spiral", "shots": 2}, {"shots": 4}])
def test_a_dark_image_does_not_upset_the_phase(sampling):
    keys = {"matrix": 24, "coils": 4, "directions": 1, "snr": np.inf, "oversampling": 1}
    case = shotbench.simulate(shotbench.Scenario(coil_maps="true", **keys, **sampling))
    assert shotbench.score(case, case.truth.dwi / 2, "residual")["residual"] == pytest.approx(0.5, abs=0.02)
