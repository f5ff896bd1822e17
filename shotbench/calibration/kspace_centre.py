"""The single-band centre of k-space, from which coil maps are estimated."""

import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.gradients import B0_THRESHOLD
from shotbench.operators.fourier import fft, resize
from shotbench.operators.noncartesian.density import covered_radius
from shotbench.solvers.gridding import gridded

_SMALLEST, _CENTRE_OF_B0 = 8, 32
_GRIDDED_RADIUS, _HOLE = 28, 0.8  # cycles per field of view


def calibration_data(acquisition: Acquisition) -> Array:
    """Return (coil, slice, ky, kx): the calibration scan, or the fully sampled centre of a b=0 volume."""
    if acquisition.calibration is not None:
        return acquisition.calibration
    if (centre := unweighted_centre(acquisition)) is None:
        raise InputError(
            "coil maps cannot be estimated: the case has neither calibration data nor a single-band b=0 "
            "volume whose centre is fully sampled"
        )
    return centre[:, None]


def unweighted_centre(acquisition: Acquisition) -> Array | None:
    """Return the fully sampled centre (coil, ky, kx) of a single-band b=0 volume, if there is one."""
    if acquisition.slices == 1:
        centre = _of_trajectory if acquisition.lines is None else _of_lines
        for volume in np.flatnonzero(acquisition.bvals <= B0_THRESHOLD).tolist():
            data = acquisition.kspace[volume].swapaxes(1, 2)
            if acquisition.slice_phase is not None:
                data = data * np.exp(-1j * acquisition.slice_phase[volume])[..., None]
            if (found := centre(acquisition, volume, data)) is not None:
                return found
    return None


def _of_lines(acquisition: Acquisition, volume: int, data: Array) -> Array | None:
    """Return the fully sampled centre of Cartesian `data` (shot, line, coil, sample), or None."""
    assert acquisition.lines is not None
    (ny, nx), lines = acquisition.matrix, acquisition.lines[volume]
    counts = np.bincount(lines[lines != PADDING], minlength=ny)
    for size in range(min(_CENTRE_OF_B0, ny), _SMALLEST - 1, -1):
        if resize(counts[:, None], (size, 1)).all():
            grid = np.zeros((ny, acquisition.coils, nx), data.dtype)
            np.add.at(grid, lines[lines != PADDING], data[lines != PADDING])
            grid /= np.maximum(counts, 1)[:, None, None]
            return resize(grid.swapaxes(0, 1), (size, min(_CENTRE_OF_B0, nx)))
    return None


def _of_trajectory(acquisition: Acquisition, volume: int, data: Array) -> Array | None:
    """Return the largest square inside the fully sampled disc, gridded, or None if it is too small."""
    assert acquisition.trajectory is not None
    acquired = acquisition.acquired[volume]
    points, samples = acquisition.trajectory[volume][acquired], np.moveaxis(data, 2, 0)[:, acquired]
    size = min(int(2**0.5 * covered_radius(points, _HOLE, _GRIDDED_RADIUS)), _CENTRE_OF_B0)
    if size < _SMALLEST:
        return None
    near, matrix = np.hypot(*points.T) <= _GRIDDED_RADIUS, (2 * _GRIDDED_RADIUS + 8,) * 2
    return resize(
        fft(gridded(samples[:, near], points[near], matrix)), [min(size, n) for n in acquisition.matrix]
    )
