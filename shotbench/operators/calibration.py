"""The single-band centre of k-space, from which coil maps are estimated."""

import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.gradients import B0_THRESHOLD
from shotbench.operators.fourier import resize

_CENTRE_OF_B0 = 32


def calibration_data(acquisition: Acquisition) -> Array:
    """(coil, slice, ky, kx): the calibration scan, else the fully sampled centre of a b=0 volume."""
    if acquisition.calibration is not None:
        return acquisition.calibration
    ny, nx = acquisition.matrix
    if acquisition.lines is not None and acquisition.slices == 1:
        for volume in np.flatnonzero(acquisition.bvals <= B0_THRESHOLD):
            lines = acquisition.lines[volume]
            counts = np.bincount(lines[lines != PADDING], minlength=ny)
            for size in range(min(_CENTRE_OF_B0, ny), 7, -1):
                if resize(counts[:, None], (size, 1)).all():
                    data = acquisition.kspace[volume].swapaxes(1, 2)
                    if acquisition.slice_phase is not None:
                        data = data * np.exp(-1j * acquisition.slice_phase[volume])[..., None]
                    grid = np.zeros((ny, acquisition.coils, nx), data.dtype)
                    np.add.at(grid, lines[lines != PADDING], data[lines != PADDING])
                    grid /= np.maximum(counts, 1)[:, None, None]
                    return resize(grid.swapaxes(0, 1), (size, min(_CENTRE_OF_B0, nx)))[:, None]
    raise InputError(
        "coil maps cannot be estimated: the case has neither calibration data nor a single-band b=0 "
        "volume whose centre is fully sampled"
    )
