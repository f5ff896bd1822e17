"""Fields as sums of cubic B-splines at several scales, so that a prior can differ by scale and by place."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import DTypeLike
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.operators.linear import LinearOperator


@dataclass(frozen=True, eq=False)
class _Level:
    """The splines of one scale, (spline, pixel) along each axis, and where their coefficients lie."""

    spacing: int
    along_y: Array
    along_x: Array
    part: slice

    def of(self, coefficients: Array) -> Array:
        return coefficients[..., self.part].reshape(*coefficients.shape[:-1], len(self.along_y), -1)


class SplinePyramid(LinearOperator):
    """Maps real coefficients (..., coefficient) to fields (..., y, x).

    The splines of the first level are `finest` pixels apart. Each further level doubles that, until two or
    three splines span the image. At a spacing of 1, each pixel has a coefficient of its own.
    """

    def __init__(self, matrix: tuple[int, ...], finest: int, dtype: DTypeLike) -> None:
        self._matrix, self._dtype, self._levels = tuple(matrix), np.dtype(dtype), list[_Level]()
        spacing, start = finest, 0
        while not self._levels or spacing < max(matrix):
            along_y, along_x = (_splines(n, spacing).astype(dtype) for n in matrix)
            end = start + len(along_y) * len(along_x)
            self._levels.append(_Level(spacing, along_y, along_x, slice(start, end)))
            spacing, start = 2 * spacing, end

    @property
    def input_shape(self) -> tuple[int, ...]:
        return (self._levels[-1].part.stop,)

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self._matrix

    @property
    def dtype(self) -> np.dtype:
        return self._dtype

    @property
    def spacings(self) -> Array:
        """The spacing in pixels of each coefficient's level."""
        return np.concatenate([np.full(own.part.stop - own.part.start, own.spacing) for own in self._levels])

    def forward(self, coefficients: Array, /) -> Array:
        # The levels share one product along y, which is the larger of the two.
        pixels, levels = self._split()
        rows = np.concatenate([_times(level.of(coefficients), level.along_x) for level in levels], axis=-2)
        fields = np.vstack([level.along_y for level in levels]).T @ rows
        return fields if pixels is None else fields + pixels.of(coefficients)

    def adjoint(self, fields: Array, /) -> Array:
        return self._analysed(fields, 1)

    def curvatures(self, weights: Array) -> Array:
        """Return the diagonal of Bᵀ diag(weights) B, for this operator B and `weights` (..., y, x)."""
        return self._analysed(weights, 2)

    def local_mean(self, coefficients: Array) -> Array:
        """Average each coefficient with its neighbours on its level, under a Gaussian one spline wide."""
        sigma = (*[0] * (coefficients.ndim - 1), 1, 1)
        parts = (ndimage.gaussian_filter(own.of(coefficients), sigma, truncate=2.5) for own in self._levels)
        return np.concatenate([part.reshape(*coefficients.shape[:-1], -1) for part in parts], axis=-1)

    def level_mean(self, coefficients: Array) -> Array:
        """Replace each coefficient by the mean of its level."""
        result = np.empty_like(coefficients)
        for level in self._levels:
            result[..., level.part] = coefficients[..., level.part].mean(axis=-1, keepdims=True)
        return result

    def _split(self) -> tuple[_Level | None, list[_Level]]:
        first, *others = self._levels
        return (first, others) if first.spacing == 1 and others else (None, self._levels)

    def _analysed(self, fields: Array, power: int) -> Array:
        pixels, levels = self._split()

        def parts() -> Iterator[Array]:
            if pixels is not None:
                yield fields
            for level in levels:
                yield _times(level.along_y**power @ fields, level.along_x.T**power)

        return np.concatenate([part.reshape(*fields.shape[:-2], -1) for part in parts()], axis=-1)


def _times(stack: Array, matrix: Array) -> Array:
    """Return stack @ matrix as one large product."""
    return (stack.reshape(-1, stack.shape[-1]) @ matrix).reshape(*stack.shape[:-1], -1)


def _splines(n: int, spacing: int) -> Array:
    """Return cubic B-splines (spline, pixel) that sum to 1 at each of n pixels."""
    if spacing == 1:
        return np.eye(n)
    count = ceil((n - 1) / spacing) + 3
    distance = np.abs((np.arange(n) - (n - 1) / 2) / spacing - (np.arange(count) - (count - 1) / 2)[:, None])
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
