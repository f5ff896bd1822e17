"""Estimates of the noise and signal levels of non-Cartesian data, from the energy of the samples."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.grid import centred
from shotbench.operators.noncartesian.encoding import NufftEncoding
from shotbench.recon.problem import edge_variance

_RINGS_PER_OCTAVE = 3


@dataclass(frozen=True, eq=False)
class Levels:
    """The noise and signal levels of one volume.

    Attributes:
        noise_variance: the variance of one complex sample.
        energy: the squared norm of one slice's image.
        radii: the radii of rings in k-space, in cycles per field of view.
        powers: the mean square of the image's spectrum on each ring.
    """

    noise_variance: float
    energy: float
    radii: Array
    powers: Array

    def spectrum(self, matrix: tuple[int, ...]) -> Array:
        """Return the signal's power spectrum (ky, kx), interpolated between the rings."""
        radius = np.hypot(centred(matrix[0])[:, None], centred(matrix[1]))
        return np.exp(np.interp(np.log1p(radius), np.log1p(self.radii), np.log(self.powers)))


def measure_levels(samples: Array, encoding: NufftEncoding, density: Array) -> Levels:
    """Estimate the levels from unweighted `samples` (coil, sample).

    Each sample represents a k-space area of 1 / `density`.
    """
    coils, slices = encoding.coil_maps.shape[:2]
    noise = edge_variance(samples, np.hypot(*(encoding.trajectory / encoding.matrix).T))
    energy = ((np.abs(samples) ** 2).sum(axis=0, dtype=float) - coils * noise) / slices
    radius, area = np.hypot(*encoding.trajectory.T), 1 / density
    rings = np.unique((_RINGS_PER_OCTAVE * np.log2(1 + radius)).astype(int), return_inverse=True)[1]
    radii, powers = (np.bincount(rings, area * a) / np.bincount(rings, area) for a in (radius, energy))
    return Levels(noise, float(energy @ area), radii, np.maximum(powers, noise / 4))
