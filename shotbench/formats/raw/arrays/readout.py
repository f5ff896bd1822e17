"""Turns stored EPI readouts into lines on the grid of kx, and reads their ghost reference."""

from dataclasses import dataclass

import numpy as np

from shotbench.calibration.regridding import Trapezoid, regrid
from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array, require_finite
from shotbench.core.errors import InputError, located
from shotbench.formats.containers.any_array import in_order, open_named
from shotbench.formats.options import ReadOptions, named_file
from shotbench.formats.raw.arrays.layout import ON_GRID
from shotbench.formats.raw.measured_kspace import axis_names
from shotbench.formats.raw.readouts.cartesian import narrowed
from shotbench.formats.stored_array import StoredArray, check_shape


@dataclass(frozen=True, eq=False)
class Readout:
    """How the stored samples of a line become `nx` samples at whole values of kx.

    Attributes:
        flip: whether lines that were read backwards are still in the order of time.
        positions: with ramp sampling, kx of each sample of a forward line.
    """

    nx: int
    flip: bool
    positions: Array | None

    @classmethod
    def of(cls, options: ReadOptions, samples: int, nx: int) -> "Readout":
        if nx > samples:
            raise InputError(
                f"has {samples} samples along x for a matrix of {nx}; a partial echo is not supported"
            )
        times = options.ramp_times_us
        return cls(
            nx,
            bool(options.flip_backward),
            None if times is None else Trapezoid(*times).positions(samples, nx),
        )

    def on_grid(self, lines: Array, backward: Array | None) -> Array:
        """Return `lines` (..., sample) as (..., nx). `backward` (...) marks the backward ones."""
        if self.flip and backward is not None:
            lines = np.where(backward[..., None], lines[..., ::-1], lines)
        if self.positions is not None:
            forward = regrid(lines, self.positions, self.nx)
            if backward is None:
                return forward
            return np.where(backward[..., None], regrid(lines, -self.positions[::-1], self.nx), forward)
        return narrowed(lines, self.nx)


def merged_polarities(grid: Array) -> tuple[Array, Array | None]:
    """Sum zero-filled `grid` (volume, shot, polarity, coil, y, x) over the polarity.

    Also return which rows (volume, shot, y) were read backwards, or None if there is only one polarity.
    """
    if grid.shape[2] == 1:
        return grid[:, :, 0], None
    filled = np.asarray(grid.any(axis=(3, 5)))
    if (twice := filled.all(axis=2)).any():
        raise InputError(
            f"has line {np.argwhere(twice)[0, 2]} in both polarities, but each line must be zero "
            "in one of them; check axes"
        )
    return grid.sum(axis=2), filled[:, :, 1]


def backward_lines(options: ReadOptions, lines: Array, rows: Array | None) -> Array | None:
    """Return which `lines` (volume, shot, line) were read backwards, from `rows` or from the option."""
    if rows is not None:
        every_shot = np.broadcast_to(rows, (*lines.shape[:2], rows.shape[2]))
        return np.take_along_axis(every_shot, lines, axis=2) & (lines != PADDING)
    return (
        None if options.backward_lines is None else _alternating(options, lines.shape[2]) & (lines != PADDING)
    )


def open_ghost_lines(options: ReadOptions, kspace: StoredArray) -> StoredArray | None:
    """Open the reference lines with the axes ON_GRID. They must fit `kspace`, which has those axes too."""
    if (path := named_file(options, "ghost_file")) is None:
        return None
    stored = open_named(path, options.ghost_variable, ("ghost_reference",))
    with located(path):
        if options.ghost_axes is None:
            raise InputError(
                f"contains reference lines of shape {stored.shape}; name their axes with ghost_axes"
            )
        # A single line for each polarity needs no axis y.
        names = axis_names(options.ghost_axes, (*ON_GRID[:4], "y", "coil", "x"))
    lines = in_order(path, stored, "the ghost reference", names, ON_GRID)
    slices, _, _, polarities, coils, count, samples = lines.shape
    with located(path):
        check_shape("the ghost reference", (coils, samples), coil=kspace.shape[4], x=kspace.shape[6])
        if slices not in (1, kspace.shape[0]) or polarities > 2 or polarities * count < 2:
            raise InputError(
                f"the ghost reference has {slices} slice(s) and {polarities * count} line(s), but needs one "
                f"slice or {kspace.shape[0]}, and lines of two polarities; check ghost_axes"
            )
    return lines


def ghost_reference(stored: StoredArray, group: int, options: ReadOptions, readout: Readout) -> Array:
    """Return the mean reference line of each polarity (2, coil, kx), from the first volume and shot."""
    lines = stored.taken(0, [group if stored.shape[0] > 1 else 0]).read()[0, 0, 0]
    require_finite("the ghost reference", lines)
    if len(lines) == 1:
        backward = _alternating(options, lines.shape[2])[:, None]
        lines = np.stack([lines[0] * ~backward, lines[0] * backward])
    if lines.dtype.kind != "c" or not (counts := lines.any(axis=(1, 3)).sum(axis=1)).all():
        raise InputError("the ghost reference must contain complex lines of both polarities")
    means = (lines.sum(axis=2) / counts[:, None, None]).astype(lines.dtype)
    return readout.on_grid(means, np.array([[False], [True]]))


def _alternating(options: ReadOptions, count: int) -> Array:
    return np.arange(count) % 2 == (0 if options.backward_lines == "even" else 1)
