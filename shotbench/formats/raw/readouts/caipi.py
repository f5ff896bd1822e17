"""The CAIPI phase of a multi-band scan, in the variants that sequences use."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.caipi import caipi_phase
from shotbench.core.grid import centred


@dataclass(frozen=True)
class Trains:
    """The echo trains of a volume: the first starts at the line `start`, and each moves by `step` lines."""

    start: int
    step: int

    @classmethod
    def of(cls, ky: Array) -> "Trains":
        """`ky` holds the lines of a volume, counted from the centre, and begins with those of one train."""
        step = int(ky[1] - ky[0]) if len(ky) > 1 else 1
        return cls(int(ky.max() if step < 0 else ky.min()), step or 1)


@dataclass(frozen=True)
class Caipi:
    """How a sequence shifts the slices of a group.

    Attributes:
        shift: between neighbouring slices, in fields of view.
        shifted_reference: whether the single-band reference has the same phase as the images.
        unshifted_slice: the slice that stays in its place, from 0. It may lie between two.
        restarts: whether each shot has the blips of the first. The phase is then not linear in ky.
    """

    shift: float = 0.0
    shifted_reference: bool = False
    unshifted_slice: float = 0.0
    restarts: bool = False

    def phase(self, ky: Array, slices: int, trains: Trains) -> Array:
        """Return the phase (..., slice) of the lines `ky`, against that of the lowest slice."""
        return caipi_phase(self._steps(ky, trains), slices, self.shift)

    def lowest_phase(self, ky: Array, trains: Trains) -> Array:
        """Return the phase of the lowest slice. The reader removes it from the data."""
        return caipi_phase(self._steps(ky, trains), 2, -self.shift * self.unshifted_slice)[..., 1]

    def whole_phase(self, ky: Array, slices: int, trains: Trains) -> Array:
        return self.phase(ky, slices, trains) + self.lowest_phase(ky, trains)[..., None]

    def plain(self, calibration: Array, trains: Trains) -> Array:
        """Return `calibration` (coil, slice, ky, kx) without the shift."""
        if not self.shifted_reference:
            return calibration
        phase = self.whole_phase(centred(calibration.shape[2]), calibration.shape[1], trains)
        return calibration * np.exp(-1j * phase.T[..., None])

    def _steps(self, ky: Array, trains: Trains) -> Array:
        return ky - (ky - trains.start) % trains.step if self.restarts else ky
