"""Cartesian k-space in an array: zero-filled or partial Fourier, perhaps multi-band or raw EPI."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shotbench.calibration.echo_position import coil_power, echo_on_grid
from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.core.caipi import caipi_phase
from shotbench.core.errors import InputError, located
from shotbench.core.limits import check_matrix
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.arrays.layout import Layout
from shotbench.formats.raw.arrays.partial_fourier import first_line, matrix_of
from shotbench.formats.raw.arrays.readout import (
    Readout,
    backward_lines,
    ghost_reference,
    merged_polarities,
    open_ghost_lines,
)
from shotbench.formats.raw.zero_filled import acquired_lines, check_centred
from shotbench.formats.stored_array import Shape, StoredArray

CARTESIAN_KEYS = (
    *("centre_line", "multiband", "caipi_shift", "single_band_reference"),
    *("backward_lines", "flip_backward", "ramp_times_us", "ghost_file", "ghost_variable", "ghost_axes"),
)
_NOT_CENTRED = (
    "this must be k-space, not images, with its centre in the middle (fftshift); check the order of the axes "
    "too. If it contains only the acquired lines of a partial Fourier scan, give matrix or centre_line"
)
_OFF_GRID = "has size 1 along dimension 0, like non-Cartesian k-space; give trajectory_file"


@dataclass(frozen=True, eq=False)
class CartesianArray:
    """Turns the stored k-space of a group into the parts of an Acquisition."""

    layout: Layout
    options: ReadOptions
    matrix: tuple[int, int]
    readout: Readout
    ghost_lines: StoredArray | None

    @classmethod
    def open(cls, path: Path, layout: Layout, options: ReadOptions, maps: Shape | None) -> "CartesianArray":
        ghost_lines = open_ghost_lines(options, layout.kspace)
        polarities, _, *stored = layout.kspace.shape[3:]
        with located(path):
            _check_options(options, polarities)
            check_matrix(stored)
            check_matrix(matrix := matrix_of(tuple(stored), options, maps))
            return cls(layout, options, matrix, Readout.of(options, stored[1], matrix[1]), ghost_lines)

    def parts(self, stored: Array, group: int, notes: list[str]) -> dict[str, Any]:
        """`stored` is (volume, shot, polarity, coil, y, x)."""
        options, ny = self.options, self.matrix[0]
        grid, backward_rows = merged_polarities(stored)
        kspace, lines = acquired_lines(grid, options.shots)
        if self.layout.assumed_cartesian and not _has_one_echo(kspace[0], lines[0]):
            raise InputError(_OFF_GRID)
        backward = backward_lines(options, lines, backward_rows)
        kspace = self.readout.on_grid(kspace, None if backward is None else backward[:, :, None])
        first = first_line(kspace, lines, grid.shape[3], ny, options, notes)
        lines = np.where(lines == PADDING, PADDING, lines + first)
        check_centred(
            kspace, lines, ny, _NOT_CENTRED + f". If it {_OFF_GRID}" * self.layout.assumed_cartesian
        )
        parts = {"kspace": kspace, "lines": lines}
        if backward is not None:
            parts["polarity"] = np.where(backward, -1, 1)
            if options.flip_backward is None:
                notes.append("the backward lines are taken to be in the order of kx; see flip_backward")
        if self.ghost_lines is not None:
            parts["ghost_reference"] = ghost_reference(self.ghost_lines, group, options, self.readout)
        elif backward is not None:
            notes.append("no reference lines correct the ghost; give ghost_variable or ghost_file")
        if (bands := options.multiband or 1) > 1:
            steps = (lines - ny // 2) * (lines != PADDING)
            parts["slice_phase"] = caipi_phase(steps, bands, options.caipi_shift or 0)
        return parts


def _check_options(options: ReadOptions, polarities: int) -> None:
    if polarities > 2:
        raise InputError(
            f"has size {polarities} along the axis polarity, which must be 2: forward and backward"
        )
    if polarities == 2 and options.backward_lines is not None:
        raise InputError("has an axis for the polarity already; remove the option backward_lines")
    if polarities == 1 and options.backward_lines is None and (options.flip_backward or options.ghost_file):
        raise InputError(
            "does not say which lines were read backwards; name an axis polarity, or give backward_lines"
        )
    if (options.multiband or 1) == 1:
        if options.caipi_shift or options.single_band_reference:
            raise InputError("is read as single-band; give multiband, the number of slices excited together")
    elif options.caipi_shift is None:
        raise InputError("is multi-band, but does not say how its slices are shifted; give caipi_shift")
    elif options.maps_file is None and options.calibration_file is None:
        raise InputError("is multi-band and contains no coil maps; give maps_file or calibration_file")


def _has_one_echo(kspace: Array, lines: Array) -> bool:
    """Tell whether the power peaks in a few lines, and not in all as in spokes or spirals."""
    power = coil_power(kspace, axis=1)[lines != PADDING]
    peaks = power.max(axis=1)
    return echo_on_grid(power, lines[lines != PADDING]) is not None and np.median(peaks) < 0.25 * peaks.max()
