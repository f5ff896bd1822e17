"""A subject's random numbers, and smooth random fields in three dimensions."""

from dataclasses import dataclass
from functools import cache
from zlib import crc32

import numpy as np
from scipy import fft
from scipy.spatial.transform import Rotation

from shotbench.core.arrays import Array
from shotbench.phantoms.cohort.geometry import length, trilinear

_CELLS = 80
_CELLS_PER_WAVE = 9.0
_BANDWIDTH = 0.3
_STREAM = crc32(b"cohort")


@dataclass(frozen=True)
class Chance:
    """The random draws of the subject `number`. Each depends only on that number and on its own name."""

    number: int

    def stream(self, name: str) -> np.random.Generator:
        key = (_STREAM, crc32(name.encode()))
        return np.random.default_rng(np.random.SeedSequence(self.number, spawn_key=key))

    def uniform(self, name: str, limits: tuple[float, float]) -> float:
        return float(self.stream(name).uniform(*limits))

    def fields(self, name: str, points: Array, wavelength_mm: float) -> Array:
        """Return four independent smooth fields (4, point), with mean 0 and standard deviation 1."""
        return self._sampled(_tables()[0], name, points, wavelength_mm).T

    def sheets(self, name: str, points: Array, wavelength_mm: float) -> Array:
        """Return the signed distance in mm to winding sheets that lie about half a wavelength apart."""
        value, slope = self._sampled(_tables()[1], name, points, wavelength_mm).T
        return value / slope * (wavelength_mm / _CELLS_PER_WAVE)

    def _sampled(self, table: Array, name: str, points: Array, wavelength_mm: float) -> Array:
        # A new field would cost a Fourier transform. A turned and shifted view of one table is cheaper.
        generator = self.stream(name)
        turn = Rotation.from_quat(generator.standard_normal(4)).as_matrix() * _CELLS_PER_WAVE / wavelength_mm
        cells = points @ turn.astype(np.float32) + generator.uniform(0, _CELLS, 3).astype(np.float32)
        cells -= _CELLS * np.floor(cells / _CELLS)
        return trilinear(table, np.clip(cells, 0, _CELLS - 1e-3))


@cache
def _tables() -> tuple[Array, Array]:
    """Return periodic tables (x, y, z, channel): one of four fields, and one of a field and its slope."""
    across, along = fft.fftfreq(_CELLS) ** 2, fft.rfftfreq(_CELLS) ** 2
    frequency = np.sqrt(across[:, None, None] + across[:, None] + along) * _CELLS_PER_WAVE
    band = np.exp(-0.5 * ((frequency - 0.85) / _BANDWIDTH) ** 2).astype(np.float32)
    white = np.random.default_rng(_STREAM).standard_normal((4, _CELLS, _CELLS, _CELLS), np.float32)
    fields = np.stack([fft.irfftn(fft.rfftn(one) * band) for one in white], axis=-1)
    fields = (fields - fields.mean()) / fields.std()
    first = fields[..., 0]
    gradient = np.stack([np.roll(first, -1, axis) - np.roll(first, 1, axis) for axis in range(3)], -1) / 2
    # The second term keeps the slope from vanishing at the field's peaks, where no sheet is near.
    slope = np.hypot(length(gradient), np.float32(np.pi / _CELLS_PER_WAVE) * first) + 1e-3
    wrap = [(0, 1)] * 3 + [(0, 0)]
    return np.pad(fields, wrap, "wrap"), np.pad(np.stack([first, slope], axis=-1), wrap, "wrap")
