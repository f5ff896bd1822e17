"""Interleaved echo-planar sampling."""

import numpy as np

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.operators.fourier import fourier_rows


def interleaved_lines(ny: int, shots: int, acceleration: int = 1, partial_fourier: float = 1.0) -> Array:
    """(shot, line): ky indices, padded where a shot is shorter than the longest.

    Every `acceleration`-th line is kept, the centre among them, and they are dealt to the shots in
    turn. Partial Fourier leaves out the first lines.
    """
    first = min(ny - round(partial_fourier * ny), ny // 2)
    kept = np.arange(first, ny)
    kept = kept[(kept - ny // 2) % acceleration == 0]
    if shots > len(kept):
        raise InputError(
            f"shots = {shots} is more than the {len(kept)} lines acquired (of {ny}, with "
            f"acceleration = {acceleration} and partial_fourier = {partial_fourier:g}); use fewer shots"
        )
    return np.append(kept, [PADDING] * (-len(kept) % shots)).astype(np.int32).reshape(-1, shots).T


def read_lines(coil_images: Array, lines: Array, matrix: tuple[int, int]) -> Array:
    """The `lines` (coil, line, sample) of the k-space of `matrix`, from images (coil, y, x) on any grid."""
    (ny, nx), (fine_y, fine_x) = matrix, coil_images.shape[-2:]
    along_y = fourier_rows(lines - ny // 2, fine_y) * (lines != PADDING)[:, None] * (ny**0.5 / fine_y)
    along_x = fourier_rows(np.arange(nx) - nx // 2, fine_x).T * (nx**0.5 / fine_x)
    return along_y.astype(coil_images.dtype) @ coil_images @ along_x.astype(coil_images.dtype)
