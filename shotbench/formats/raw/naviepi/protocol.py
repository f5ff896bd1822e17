"""The numbers that a NAViEPI file stores about its scan, and the slices and the CAIPI phase that follow."""

from dataclasses import dataclass

import h5py
import numpy as np

from shotbench.core.arrays import Array, checked
from shotbench.core.caipi import caipi_phase
from shotbench.core.errors import InputError
from shotbench.formats.containers.hdf5 import find_dataset, read_dataset
from shotbench.formats.stored_array import check_shape

AXES = np.diag([-1.0, 1.0, 1.0])
"""Columns x, y and slice: towards the subject's left, front and top.

The files keep Siemens' sign of the Fourier transform. An axial scan reads to the right and encodes to the
back, and that sign reverses both directions.
"""

_MOST = 1024


@dataclass(frozen=True)
class Protocol:
    """`group` is the number of the file's group of slices, if the file states it."""

    bands: int
    slices: int
    shots: int
    acceleration: int
    group: int | None

    @classmethod
    def of(cls, file: h5py.File) -> "Protocol":
        bands, slices, shots, acceleration = (
            _count(file, n) for n in ("MB", "Slices", "Segments", "Accel_PE")
        )
        if slices % bands:
            raise InputError(f"Slices = {slices} is not a multiple of MB = {bands}")
        group = _count(file, "slice_idx", least=0) if "slice_idx" in file else None
        return cls(bands, slices, shots, acceleration, group)

    @property
    def groups(self) -> int:
        return self.slices // self.bands

    def slices_of(self, group: int) -> list[int]:
        """Return the positions of a group's slices. Groups are numbered in the order of their acquisition.

        That order starts with the odd positions, except in a single-band scan with an odd number of slices.
        """
        odd, even = range(1, self.groups, 2), range(0, self.groups, 2)
        order = [*even, *odd] if self.bands == 1 and self.slices % 2 else [*odd, *even]
        return list(range(order[group], self.slices, self.groups))

    def slice_phase(self, ky: Array) -> Array:
        """Return the CAIPI phase (..., slice) of the lines `ky`, which are counted from the centre."""
        return caipi_phase(ky, self.bands, -1 / (2 * self.acceleration))


def _count(file: h5py.File, name: str, least: int = 1) -> int:
    if (dataset := find_dataset(file, name)) is None:
        raise InputError(f"has kdat, as a NAViEPI file has, but the dataset {name} is missing")
    check_shape(name, (dataset.size,), n=1)
    value = checked(name, read_dataset(dataset).ravel(), "integer", n=1).item()
    if not least <= value <= _MOST:
        raise InputError(f"{name} = {value} must be from {least} to {_MOST}")
    return value
