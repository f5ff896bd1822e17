"""Navigators from a second spin echo, whose refocusing pulse has negated the phase of each shot."""

import numpy as np
from scipy import ndimage

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.core.grid import centred
from shotbench.core.threads import one_thread
from shotbench.operators.cartesian.column_normal import ColumnNormal
from shotbench.operators.cartesian.encoding import LineEncoding

_DAMPING = 1e-3


@one_thread()
def with_shot_phase(navigators: Array, maps: Array, slice_phase: Array) -> Array:
    """Return fully sampled navigators that have the phase of their shots, and not its negative.

    The pulse conjugates the image, but not the coil maps. So each navigator is unfolded by SENSE on its
    own small matrix, and its conjugate image is encoded again.

    Parameters:
        navigators: (shot, coil, ky, kx), the centre of k-space, with zeros in the missing lines.
        maps: (coil, slice, y, x).
        slice_phase: (ky, slice), the CAIPI phase in radians.
    """
    shots, _, *sides = navigators.shape
    rows, columns = (centred(side) * n / side + n // 2 for side, n in zip(sides, maps.shape[2:], strict=True))
    points = np.meshgrid(rows, columns, indexing="ij")
    small = np.array(
        [[ndimage.map_coordinates(one, points, order=1, mode="nearest") for one in coil] for coil in maps]
    )
    small = (small / (np.linalg.norm(small, axis=0).max() or 1)).astype(navigators.dtype)
    every, phase = np.tile(np.arange(sides[0]), (shots, 1)), np.tile(slice_phase, (shots, 1, 1))
    acquired = LineEncoding(small, np.where(navigators.any(axis=(1, 3)), every, PADDING), phase)
    images = ColumnNormal(acquired).solve_shots(acquired.adjoint(navigators), _DAMPING)
    return LineEncoding(small, every, phase).forward(images.conj())
