"""Ghosts of a known size are found, and no ghost is found where there is none."""

import numpy as np
import pytest

import shotbench
from shotbench.calibration.ghost_refinement import coil_exponents, corrected, image_phase, train_phases

X = (np.arange(48) - 24) / 24
PROFILES = np.exp(-((X / 0.8) ** 8) + 2j * X * np.arange(3)[:, None])


def noisy(array, sigma, seed):
    return array + sigma * np.random.default_rng(seed).normal(size=(*array.shape, 2)) @ (1, 1j)


def test_each_coil_has_its_own_slope_and_off_resonance_adds_none():
    slopes, common = np.array([0.05 + 0.1j, -0.08 - 0.1j, 0])[:, None], 0.4 - 0.7 * X
    half = np.exp((slopes * X + 1j * common) / 2)
    forward, backward = noisy(PROFILES * half, 0.003, 0), noisy(0.95 * PROFILES / half, 0.003, 1)
    assert np.abs(coil_exponents(forward, backward, common) - slopes * X).max() < 0.01


def test_a_coil_without_signal_is_left_alone():
    forward, backward = (noisy(PROFILES * [[1], [0], [0]], 0.01, seed) * [[1], [1], [0]] for seed in (0, 1))
    assert np.abs(coil_exponents(forward, backward, 0 * X)).max() < 0.1


def test_a_train_is_corrected_only_if_its_phase_stands_out_from_the_noise():
    wanted = np.zeros((200, 48))
    wanted[0], wanted[1] = 3.1 + 0.5 * X, -0.3 * X
    found = train_phases(noisy(np.abs(PROFILES[0]) ** 2 * np.exp(1j * wanted), 0.03, 0))
    assert np.abs(np.exp(1j * found) - np.exp(1j * wanted))[:2].max() < 0.05
    assert found[2:].any(axis=1).sum() <= 2


def profiles_of(**keys):
    """The b=0 lines of a simulated brain, with their polarity and their ky."""
    scan = shotbench.simulate(
        shotbench.Scenario(matrix=48, coils=8, directions=1, oversampling=1, **keys)
    ).acquisition
    lines = scan.kspace[0].swapaxes(1, 2)[acquired := scan.lines[0] >= 0]
    profiles = np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(lines, -1)), -1)
    return profiles, 1 - 2 * (np.nonzero(acquired)[1] % 2), scan.lines[0][acquired] - 24


@pytest.mark.parametrize(
    "keys",
    [{"shots": 1}, {"shots": 4, "snr": 10}, {"shots": 2, "multiband": 3, "partial_fourier": 0.75}],
    ids=str,
)
@pytest.mark.parametrize("size", [0, 1])
def test_the_background_of_a_brain_shows_the_remaining_ghost(keys, size):
    (profiles, polarity, ky), ghost = profiles_of(**keys), size * (0.1 - 0.2 * X)
    found = image_phase(corrected(profiles, polarity, -1j * ghost), polarity, ky)
    assert np.abs(found - ghost)[8:-8].max() < 0.03 + 0.03 * size


def test_an_undersampled_image_has_no_background_to_fit():
    assert image_phase(np.ones((24, 2, 48), complex), np.ones(24), np.arange(-24, 24, 2)) is None
