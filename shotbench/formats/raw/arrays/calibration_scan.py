"""The calibration scan that the option `calibration_file` or `calibration_variable` names."""

import numpy as np

from shotbench.core.arrays import Array, checked
from shotbench.core.caipi import navigator_phase
from shotbench.core.errors import InputError
from shotbench.formats.options import ReadOptions, named_file
from shotbench.formats.raw.maps_file import MAPS_AXES, open_coil_array
from shotbench.formats.stored_array import StoredArray
from shotbench.operators.fourier import resize


def open_calibration(options: ReadOptions) -> StoredArray | None:
    """Open the single-band centre of k-space as (coil, slice, ky, kx), or return None if there is none."""
    if (path := named_file(options, "calibration_file")) is None:
        return None
    variable, axes = options.calibration_variable, options.calibration_axes
    return open_coil_array(path, variable, axes, "the calibration scan", ("calibration", "refs"))


def filled_centre(array: Array, options: ReadOptions) -> Array:
    """Return the fully sampled centre of a calibration scan, without zero-filling and CAIPI shift."""
    array = checked("the calibration scan", array, "complex", finite=True, **dict.fromkeys(MAPS_AXES))
    size = [_filled_width(np.asarray(array.any(axis=(0, 1, other)))) for other in (3, 2)]
    if min(size) < 2:
        raise InputError("the calibration scan must be k-space with a fully sampled centre in its middle")
    centre = resize(array, size)
    if options.single_band_reference != "shifted":
        return centre
    phase = navigator_phase(size[0], array.shape[1], options.caipi_shift or 0)
    return centre * np.exp(-1j * phase.T)[..., None]


def _filled_width(filled: Array) -> int:
    widths = (width for width in range(len(filled), 0, -1) if resize(filled[None], (1, width)).all())
    return next(widths, 0)
