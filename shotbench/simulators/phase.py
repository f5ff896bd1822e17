"""Smooth random phase: one field per shot, and a background that all shots share."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.fourier import fourier_rows
from shotbench.simulators.streams import stream

_REFERENCE_BVALUE = 1000.0
_BACKGROUND_ROUGHNESS = 0.5
# Frequencies in units of the roughness. They do not depend on the matrix, so neither does the field.
_FREQUENCIES = np.linspace(-4, 4, 65)


@dataclass(frozen=True)
class PhaseModel:
    """Standard deviations in radians, and the roughness in cycles per field of view."""

    strength: float
    roughness: float
    background: float
    seed: int

    def background_phase(self, shape: tuple[int, ...]) -> Array:
        """(slice, y, x)."""
        return self.background * self._fields(shape, _BACKGROUND_ROUGHNESS, "background phase")

    def shot_phase(self, shape: tuple[int, ...], bvalue: float, volume: int, shot: int) -> Array:
        """(slice, y, x). Motion is encoded in proportion to the gradient's amplitude, and so to √b."""
        deviation = self.strength * (bvalue / _REFERENCE_BVALUE) ** 0.5
        return deviation * self._fields(shape, self.roughness, "shot phase", volume, shot)

    def _fields(self, shape: tuple[int, ...], roughness: float, name: str, *indices: int) -> Array:
        generators = (stream(self.seed, name, *indices, index) for index in range(shape[0]))
        return np.stack([smooth_field(generator, shape[1:], roughness) for generator in generators])


def smooth_field(generator: np.random.Generator, matrix: tuple[int, ...], roughness: float) -> Array:
    """A Gaussian random field (y, x) with unit variance at every pixel.

    Its power spectrum is a Gaussian whose standard deviation is `roughness` cycles per field of view.
    """
    amplitude = np.exp(-(_FREQUENCIES**2) / 4)
    amplitude /= np.linalg.norm(amplitude)
    real, imaginary = generator.standard_normal((2, len(amplitude), len(amplitude)))
    along_y, along_x = (amplitude[:, None] * fourier_rows(roughness * _FREQUENCIES, n) for n in matrix)
    return (along_y.T @ (real + 1j * imaginary) @ along_x).real.astype(np.float32)
