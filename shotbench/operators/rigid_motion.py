"""Rigid motion in the plane of a slice, by Fourier interpolation."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from scipy import fft

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.operators.linear import LinearOperator

LARGEST_TURN_DEGREES = 30.0
"""A larger turn is made in steps, because a strong shear pushes the object out of the field of view."""


class RigidMotion(LinearOperator):
    """Turn images (..., y, x) about pixel n // 2, from x towards y, and then shift them.

    A turn is the product of three shears (Unser et al., IEEE Trans Image Process 1995), and a shear
    shifts each row or column by a linear phase in its Fourier transform. The operator is therefore
    unitary: it does not blur, white noise stays white, and the adjoint undoes the motion.
    What leaves the field of view on one side comes back on the other side.

    Parameters
    ----------
    grid
        The matrix and the field of view. The pixels need not be square.
    pose
        The shift along y in mm, the shift along x in mm, and the turn in degrees.
    leading, dtype
        The axes before (y, x) and the type that the operator declares, for solvers that ask.
        It accepts any leading axes, and returns a complex array with the precision of its input.

    Examples
    --------
    >>> motion = RigidMotion(Grid((4, 4), (8.0, 8.0)), (2.0, 0.0, 0.0))
    >>> bool(np.allclose(motion(np.eye(4)), np.roll(np.eye(4), 1, axis=0)))
    True
    """

    def __init__(
        self,
        grid: Grid,
        pose: Sequence[float] | Array,
        *,
        leading: tuple[int, ...] = (),
        dtype: type | np.dtype = np.complex64,
    ) -> None:
        self._shape, self._dtype = (*leading, *grid.matrix), np.dtype(dtype)
        shears = _shears(grid, *map(float, pose))
        self._shears: dict[np.dtype, list[tuple[int, Array]]] = {
            np.dtype(kind): [(axis, ramp.astype(kind)) for axis, ramp in shears]
            for kind in (np.complex64, np.complex128)
        }

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def dtype(self) -> np.dtype:
        return self._dtype

    def forward(self, x: Array, /) -> Array:
        x = x.astype(np.result_type(x, np.complex64))
        for axis, ramp in self._shears[x.dtype]:
            x = _shifted(x, axis, ramp)
        return x

    def adjoint(self, y: Array, /) -> Array:
        y = y.astype(np.result_type(y, np.complex64))
        for axis, ramp in reversed(self._shears[y.dtype]):
            y = _shifted(y, axis, ramp.conj())
        return y

    def normal(self, x: Array, /) -> Array:
        return x.astype(np.result_type(x, np.complex64))


def _shifted(images: Array, axis: int, ramp: Array) -> Array:
    spectrum = fft.fft(images, axis=axis, overwrite_x=True)
    spectrum *= ramp
    return np.asarray(fft.ifft(spectrum, axis=axis, overwrite_x=True))


def _shears(grid: Grid, shift_y: float, shift_x: float, degrees: float) -> list[tuple[int, Array]]:
    """Return the axis and the phase ramp (y, x) of each shear, in the order in which they are applied."""
    y, x = grid.positions_mm()
    ky, kx = (fft.fftfreq(n, size / n) for n, size in zip(grid.matrix, grid.fov_mm, strict=True))
    frequencies = {-2: ky[:, None], -1: kx}
    steps = ceil(abs(degrees) / LARGEST_TURN_DEGREES)
    angle = np.radians(degrees) / max(steps, 1)
    slope = np.tan(angle / 2)
    moves = [(-2, slope * x), (-1, -np.sin(angle) * y), (-2, slope * x)] * steps
    if moves:
        # The last two shears also make the shift. The very last one adds slope × shift_x to y.
        moves[-2:] = [(-1, moves[-2][1] + shift_x), (-2, slope * (x - shift_x) + shift_y)]
    else:
        moves = [(-1, np.full(grid.matrix, shift_x)), (-2, np.full(grid.matrix, shift_y))]
    return [(axis, np.exp(-2j * np.pi * frequencies[axis] * mm)) for axis, mm in moves if mm.any()]
