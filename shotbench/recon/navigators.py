"""Each shot's low-resolution image, from its navigator echo."""

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.grid import centred
from shotbench.operators.cartesian.column_normal import ColumnNormal
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.fourier import hann_window, resample
from shotbench.recon.cartesian_problem import CartesianProblem

_DAMPING = 1e-3


def navigator_images(problem: CartesianProblem) -> Array:
    """Return the navigator image of each shot, (shot, slice, y, x).

    The slices are separated on the navigator's small matrix, and then interpolated to the full matrix.
    """
    if problem.navigator is None:
        raise InputError(
            'phase = "navigator" needs a case with navigators; simulate one with navigators = true'
        )
    kspace, slice_phase = problem.navigator
    maps, sides = problem.encoding.coil_maps, kspace.shape[2:]
    rows, columns = (centred(side) * n / side + n // 2 for side, n in zip(sides, maps.shape[2:], strict=True))
    points = np.meshgrid(rows, columns, indexing="ij")
    small = [ndimage.map_coordinates(one, points, order=1, mode="nearest") for one in np.vstack(list(maps))]
    encoding = LineEncoding(
        np.reshape(small, (*maps.shape[:2], *sides)),
        np.tile(np.arange(sides[0]), (len(kspace), 1)),
        np.tile(slice_phase, (len(kspace), 1, 1)),
    )
    # A wide window reduces ringing, which would corrupt the phase of dark tissue.
    tapered = kspace * hann_window(sides, [1.5 * side for side in sides])
    return resample(ColumnNormal(encoding).solve_shots(encoding.adjoint(tapered), _DAMPING), maps.shape[2:])
