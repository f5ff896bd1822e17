"""The discrete Fourier transform as a direct sum, which shares no code with any FFT."""

from math import prod

import numpy as np
from numpy.typing import ArrayLike

from shotbench.core.arrays import Array, require_finite
from shotbench.core.conversion import as_array
from shotbench.core.errors import InputError
from shotbench.testing._arguments import Shape, checked_count

_CHUNK_ENTRIES = 2**21


def exact_dft(images: ArrayLike, trajectory: ArrayLike | None = None, *, ndim: int | None = None) -> Array:
    """Compute Σₚ x[p] exp(−2πi k · (p − n // 2) / n) / √N over the last axes, in double precision.

    Parameters:
        images: (..., y, x). Leading axes are kept.
        trajectory: (..., ndim), as (ky, kx) in cycles per field of view. Without it, k runs over the grid,
            with k = 0 at index n // 2.
        ndim: the number of axes that are transformed. The default is the size of the trajectory's last
            axis, or 2 on the grid.

    Returns:
        The complex samples. On the grid they have the shape of `images`. With a trajectory, its leading axes
        take the place of the transformed axes.

    Example:
        >>> import numpy as np
        >>> from shotbench.testing import exact_dft
        >>> abs(exact_dft(np.ones((4, 4)), [[0, 0], [1, 0]])).round(6).tolist()
        [4.0, 0.0]
    """
    result = as_array("images", images)
    if result.dtype.kind not in "biufc" or result.size == 0:
        raise InputError(f"images must contain numbers, not {result.size} entries of type {result.dtype}")
    points, ndim = checked_sampling(result.shape, trajectory, ndim)
    matrix, result = result.shape[-ndim:], result.astype(np.complex128)
    if points is not None:
        samples = _at_points(result.reshape(-1, *matrix), points.reshape(-1, ndim))
        return samples.reshape((*result.shape[:-ndim], *points.shape[:-1])) / prod(matrix) ** 0.5
    for n in matrix:
        rows = np.moveaxis(result, -ndim, -1)
        result = _at_points(rows.reshape(-1, n), centred(n)[:, None]).reshape(rows.shape)
    return result / prod(matrix) ** 0.5


def checked_sampling(
    shape: Shape, trajectory: ArrayLike | None, ndim: int | None
) -> tuple[Array | None, int]:
    """The trajectory in double precision, and the number of transformed axes."""
    points = None
    ndim = None if ndim is None else checked_count("ndim", ndim)
    if trajectory is not None:
        points = as_array("trajectory", trajectory)
        if points.dtype.kind not in "iuf":
            raise InputError(
                f"trajectory must be real, with (ky, kx) along its last axis, not {points.dtype}"
            )
        if points.ndim < 2 or points.size == 0 or points.shape[-1] > len(shape):
            raise InputError(
                f"trajectory has shape {points.shape}, but must be (sample, ..., axis), "
                f"with a coordinate for each transformed axis of the shape {shape}"
            )
        if ndim not in (None, points.shape[-1]):
            raise InputError(f"ndim is {ndim}, but the trajectory has {points.shape[-1]} coordinates")
        require_finite("trajectory", points)
        points, ndim = points.astype(float), points.shape[-1]
    ndim = ndim or (2 if len(shape) > 1 else 1)
    if ndim > len(shape):
        raise InputError(f"cannot transform {ndim} axes of the shape {shape}")
    return points, ndim


def centred(n: int) -> Array:
    return np.arange(n) - n // 2


def waves(frequencies: Array, positions: Array, n: int) -> Array:
    """(frequency, position). Whole turns are dropped first, since they would cost digits."""
    return np.exp(-2j * np.pi * np.fmod(np.outer(frequencies, positions), n) / n)


def _at_points(images: Array, points: Array) -> Array:
    """(image, sample), summed one axis at a time, in chunks of samples that bound the memory."""
    *others, last = images.shape[1:]
    step, parts = max(1, _CHUNK_ENTRIES // max(images.size // last, last)), []
    for start in range(0, len(points), step):
        *other_ks, last_k = points[start : start + step].T
        part = images @ waves(last_k, centred(last), last).T
        for n, k in zip(others[::-1], other_ks[::-1], strict=True):
            part = np.einsum("...ps,sp->...s", part, waves(k, centred(n), n))
        parts.append(part)
    return np.concatenate(parts, axis=1)
