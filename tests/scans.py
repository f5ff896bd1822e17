"""Small, clean scans, and plain ways to look at them."""

from dataclasses import replace

import numpy as np
import sigpy

import shotbench

INF = float("inf")
CLEAN = {"snr": INF, "phase_strength": 0, "oversampling": 1, "coil_maps": "true"}
TINY_NETWORK = {"epochs": 2, "repetitions": 2, "features": 4, "blocks": 1, "progress": False}


def simulate(seed=0, **keys):
    """No noise, no shot phase and no finer grid, unless `keys` ask for them."""
    sizes = {"matrix": (48, 45), "coils": 4, "shots": 3, "directions": 1}
    return shotbench.simulate(shotbench.Scenario(**sizes | CLEAN | keys), seed)


def gridded(scan, volume=1):
    """(coil, ky, kx), zero-filled."""
    grid, acquired = np.zeros((scan.coils, *scan.matrix), complex), scan.lines[volume] >= 0
    grid[:, scan.lines[volume][acquired]] = scan.kspace[volume].swapaxes(0, 1)[:, acquired]
    return grid


def coil_images(scan, volume=1):
    return sigpy.ifft(gridded(scan, volume), axes=(1, 2))


def seen(case, volume=1, shot=0):
    """(coil, slice, y, x): what the coils see in one shot, by the case file's equation."""
    truth = case.truth
    return case.acquisition.coil_maps * truth.dwi[volume] * np.exp(1j * truth.shot_phase[volume, shot])


def exact_dft(images, trajectory, factors=1):
    """(..., sample) from images (..., y, x). `factors` (sample, y, x) weigh each pixel in each sample."""
    y, x = ((np.arange(n) - n // 2) / n for n in images.shape[-2:])
    ky, kx = np.asarray(trajectory, float).T[..., None, None]
    waves = np.exp(-2j * np.pi * (ky * y[:, None] + kx * x)) * factors
    return np.tensordot(images, waves, ([-2, -1], [1, 2])) / np.sqrt(len(y) * len(x))


def error(case, method, metric="nrmse_dw", **parameters):
    result = shotbench.reconstruct(case.acquisition, method, truth=case.truth, **parameters)
    return shotbench.score(case, result, metric)[metric]


def random_points(seed, count, matrix):
    return np.random.default_rng(seed).uniform(-0.5, 0.5, (count, 2)) * matrix


def with_rough_phase(case):
    """Taking a phase out of the coil maps leaves it in the object."""
    scan, (ny, nx) = case.acquisition, case.acquisition.matrix
    phase = 0.6 * np.sin(2 * np.pi * 0.3 * np.arange(ny))[:, None] * np.ones(nx)
    return replace(
        case, acquisition=replace(scan, coil_maps=scan.coil_maps * np.exp(1j * phase).astype(np.complex64))
    )
