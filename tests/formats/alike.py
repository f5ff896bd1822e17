"""Small cases, and what it means for two to be the same."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import shotbench
from shotbench.formats.cases.named_arrays import datasets_of

SAMPLES = Path(__file__).parents[1] / "samples"


def needs(program):
    return pytest.mark.skipif(shutil.which(program) is None, reason=f"{program} is not installed")


@cache
def tiny(**keys):
    sizes = {"matrix": (20, 17), "coils": 4, "shots": 2, "directions": 1, "oversampling": 1}
    return shotbench.simulate(shotbench.Scenario(**sizes | {"coil_maps": "true", "snr": 200} | keys))


def differences(ours, theirs, tolerance=0.0):
    """The names of the datasets that differ, relative to their largest value."""
    a, b = datasets_of(ours), datasets_of(theirs)

    def same(x, y):
        scale = tolerance * np.nanmax(np.abs(x).astype(float))
        return x.shape == y.shape and np.allclose(x, y, rtol=0, atol=scale, equal_nan=True)

    return sorted(name for name in a | b if name not in a or name not in b or not same(a[name], b[name]))


def centred_fft(images):
    axes = (-2, -1)
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(images, axes), norm="ortho"), axes)


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def smooth_maps(coils, slices, ny, nx):
    """(coil, slice, y, x), with unit sum of squares."""
    waves = np.random.default_rng(0).uniform(-1, 1, (coils, slices, 3, 1, 1))
    y, x = np.mgrid[:ny, :nx]
    return (
        np.exp(2j * np.pi * (waves[:, :, 0] * y / ny + waves[:, :, 1] * x / nx + waves[:, :, 2])) / coils**0.5
    )


def blobs(count, ny, nx):
    """(count, y, x): positive images that no flip, shift or exchange leaves alike."""
    y, x = np.mgrid[:ny, :nx]
    centres = np.random.default_rng(1).uniform(0.2, 0.8, (count, 2)) * (ny, nx)
    return np.stack([0.2 + np.exp(-((y - a) ** 2 + (x - b) ** 2) / 6) + 0.01 * x for a, b in centres])
