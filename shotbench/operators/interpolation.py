"""Interpolation of smooth fields to another matrix size with the same field of view."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.grid import centred


def interpolated(fields: Array, matrix: tuple[int, ...]) -> Array:
    """Return `fields` (..., y, x) interpolated linearly to `matrix`.

    Fourier interpolation would cause ringing where opposite edges have different values.
    """
    for axis, count in zip((-2, -1), matrix, strict=True):
        n = fields.shape[axis]
        position = np.clip(centred(count) * n / count + n // 2, 0, n - 1)
        share = (position % 1).astype(fields.real.dtype).reshape(-1, *[1] * (-1 - axis))
        below, above = (fields.take(rounded(position).astype(int), axis) for rounded in (np.floor, np.ceil))
        fields = below + share * (above - below)
    return fields
