"""The sampling density of a trajectory (sample, 2), whose samples have `weights` (sample)."""

import numpy as np
import scipy.fft
from scipy.spatial import KDTree

from shotbench.core.arrays import Array
from shotbench.core.grid import centred
from shotbench.operators.noncartesian.nufft import Nufft

_PROBES_PER_CYCLE = 4


def point_spread(trajectory: Array, weights: Array, matrix: tuple[int, ...], lags: tuple[int, ...]) -> Array:
    """Return the centred point-spread function (y, x), with the shape `lags`.

    It holds the entries of the NUFFT's weighted normal matrix, indexed by the offset between two pixels.
    """
    finer = np.divide(lags, matrix)
    return Nufft(trajectory * finer, lags).adjoint(weights) * float(finer.prod() / np.prod(matrix)) ** 0.5


def grid_density(trajectory: Array, weights: Array, matrix: tuple[int, ...]) -> Array:
    """Return the samples per Cartesian cell (ky, kx): the k-space diagonal of the NUFFT's normal matrix."""
    spread = _tapered_spread(trajectory, weights, matrix)
    return scipy.fft.fftshift(scipy.fft.fft2(scipy.fft.ifftshift(spread))[::2, ::2].real)


def sample_density(trajectory: Array, weights: Array, matrix: tuple[int, ...]) -> Array:
    """Return the density at each sample, (sample). The density of an isolated sample is its own weight."""
    spread = _tapered_spread(trajectory, weights, matrix)
    return np.maximum(Nufft(2 * trajectory, spread.shape).forward(spread).real * spread.size**0.5, weights)


def covered_radius(trajectory: Array, hole: float, most: float) -> float:
    """Return the radius, up to `most`, within which every point of k-space is within `hole` of a sample."""
    near = trajectory[np.hypot(*trajectory.T) <= most + hole]
    if not len(near):
        return 0.0
    steps = centred(2 * int(_PROBES_PER_CYCLE * most) + 1) / _PROBES_PER_CYCLE
    probes = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    empty = np.isinf(KDTree(near).query(probes, distance_upper_bound=hole)[0])
    return float(np.hypot(*probes[empty].T).min(initial=most))


def _tapered_spread(trajectory: Array, weights: Array, matrix: tuple[int, ...]) -> Array:
    spread = point_spread(trajectory, weights.astype(np.complex64), matrix, tuple(2 * n for n in matrix))
    spread *= np.outer(*(1 - np.abs(centred(2 * n)) / n for n in matrix))
    return spread
