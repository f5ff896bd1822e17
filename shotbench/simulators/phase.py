"""The phase of the image: what motion gives each shot, and a background that all shots share."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.core.scenario import Scenario
from shotbench.operators.fourier import fourier_rows
from shotbench.simulators.streams import stream

_BACKGROUND_ROUGHNESS = 0.5
# Frequencies in units of the roughness. They do not depend on the matrix, so neither does the field.
_FREQUENCIES = np.linspace(-4, 4, 65)
_PIVOT_MM = np.array([0.0, 80.0, -60.0])
_PULSE_WIDTH_MM = 18.0
_SYSTOLE = 0.3


@dataclass(frozen=True, eq=False)
class PhaseModel:
    """Each phase is (slice, y, x) in radians. `size` is the head's, relative to an adult's."""

    scenario: Scenario
    seed: int
    grid: Grid
    heights_mm: tuple[float, ...]
    size: float = 1.0

    def background_phase(self) -> Array:
        return self._smooth(self.scenario.background_phase or 0, _BACKGROUND_ROUGHNESS, "background phase")

    def shot_phase(self, moment: Array, volume: int, shot: int) -> Array:
        """`moment` is the gradient's direction times √(b / 1000): motion is encoded in proportion to it."""
        keys = self.scenario
        deviation = keys.phase_strength * float(np.linalg.norm(moment))
        phase = self._smooth(deviation, keys.phase_roughness, "shot phase", volume, shot)
        if keys.phase_ramp:
            turn = keys.phase_ramp * stream(self.seed, "phase ramp", volume, shot).standard_normal(3)
            from_pivot = self.grid.points_mm(self.heights_mm) - self.size * _PIVOT_MM
            phase += rigid_phase(from_pivot / max(self.grid.fov_mm), moment, turn)
        if keys.phase_pulsation:
            cycle = stream(self.seed, "heartbeat", volume, shot).random()
            phase += keys.phase_pulsation * pulsatile_phase(
                self.grid.points_mm(self.heights_mm) / self.size, moment, cycle
            )
        return phase

    def navigator_error(self, volume: int, shot: int) -> Array:
        keys = self.scenario
        return self._smooth(keys.navigator_motion, keys.phase_roughness, "navigator motion", volume, shot)

    def _smooth(self, deviation: float, roughness: float, name: str, *indices: int) -> Array:
        fields = np.zeros((len(self.heights_mm), *self.grid.matrix), np.float32)
        for index in range(len(fields) if deviation else 0):
            fields[index] = deviation * smooth_field(
                stream(self.seed, name, *indices, index), self.grid.matrix, roughness
            )
        return fields


def smooth_field(generator: np.random.Generator, matrix: tuple[int, ...], roughness: float) -> Array:
    """A Gaussian random field (y, x) with unit variance at every pixel.

    Its power spectrum is a Gaussian whose standard deviation is `roughness` cycles per field of view.
    """
    real, imaginary = generator.standard_normal((2, len(_FREQUENCIES), len(_FREQUENCIES)))
    along_y, along_x = (_waves(roughness, n) for n in matrix)
    return (along_y.T @ (real + 1j * imaginary) @ along_x).real.astype(np.float32)


@lru_cache(maxsize=8)
def _waves(roughness: float, n: int) -> Array:
    amplitude = np.exp(-(_FREQUENCIES**2) / 4)
    return amplitude[:, None] / np.linalg.norm(amplitude) * fourier_rows(roughness * _FREQUENCIES, n)


def rigid_phase(points: Array, moment: Array, turn: Array) -> Array:
    """2π moment · (turn × point): a small rotation gives a ramp at right angles to the gradient."""
    return 2 * np.pi * points @ np.cross(moment, turn)


def pulsatile_phase(points_mm: Array, moment: Array, cycle: float) -> Array:
    """At most |moment|. In systole, the middle of the brain moves down, and what surrounds it inwards."""
    pulse = np.sin(np.pi * cycle / _SYSTOLE) ** 2 if cycle < _SYSTOLE else 0.0
    outwards = points_mm[..., :2] / _PULSE_WIDTH_MM
    return -pulse * (outwards @ moment[:2] + moment[2]) * np.exp(-(outwards**2).sum(axis=-1) / 2)
