"""Separable bases that describe a smooth field by a few coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from shotbench.core.arrays import Array
from shotbench.core.grid import centred
from shotbench.operators.fourier import fourier_rows
from shotbench.operators.linear import LinearOperator


@dataclass(frozen=True, eq=False)
class SmoothBasis(LinearOperator):
    """Maps coefficients (..., ky, kx) to fields (..., y, x). Each basis function has a peak modulus of 1.

    Attributes:
        along_y, along_x: (function, pixel), the basis functions along each axis.
        ky, kx: the frequencies in cycles per field of view, shaped to broadcast over the coefficients.
    """

    along_y: Array
    along_x: Array
    ky: Array
    kx: Array

    @property
    def input_shape(self) -> tuple[int, ...]:
        return (len(self.along_y), len(self.along_x))

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (self.along_y.shape[1], self.along_x.shape[1])

    @property
    def dtype(self) -> np.dtype:
        return self.along_x.dtype

    def forward(self, coefficients: Array) -> Array:
        if self._real_along_y is None:
            return self.along_y.T @ _times(coefficients, self.along_x)
        mixing, real = self._real_along_y
        return _real_times(real.T, _times(mixing.T @ coefficients, self.along_x))

    def adjoint(self, fields: Array) -> Array:
        if self._real_along_y is None:
            return _times(self.along_y.conj() @ fields, self.along_x.conj().T)
        mixing, real = self._real_along_y
        return mixing.conj() @ _times(_real_times(real, fields), self.along_x.conj().T)

    @cached_property
    def _real_along_y(self) -> tuple[Array, Array] | None:
        """Complex `along_y` as a small matrix times a real one, which halves the cost of the large product.

        This is Hartley's transform. It exists where the functions in reverse order are their conjugates.
        """
        if np.isrealobj(self.along_y) or not np.array_equal(self.along_y[::-1], self.along_y.conj()):
            return None
        unit = np.eye(len(self.along_y), dtype=self.along_y.dtype)
        return ((1 + 1j) * unit + (1 - 1j) * unit[::-1]) / 2, self.along_y.real + self.along_y.imag

    def differences(self) -> tuple["SmoothBasis", "SmoothBasis"]:
        """Return the operators that map coefficients to the field's finite differences along y and x."""
        return (
            SmoothBasis(np.diff(self.along_y), self.along_x, self.ky, self.kx),
            SmoothBasis(self.along_y, np.diff(self.along_x), self.ky, self.kx),
        )

    @property
    def energies(self) -> Array:
        """The squared norm of each basis function, (ky, kx)."""
        return np.outer(*((np.abs(along) ** 2).sum(axis=1) for along in (self.along_y, self.along_x)))


def _times(array: Array, matrix: Array) -> Array:
    """Return array @ matrix, by one product for the whole batch."""
    return (array.reshape(-1, array.shape[-1]) @ matrix).reshape(*array.shape[:-1], -1)


def _real_times(matrix: Array, array: Array) -> Array:
    """Return matrix @ array as a complex array, by real arithmetic."""
    array = np.ascontiguousarray(array, np.result_type(matrix, array, np.complex64))
    return (matrix @ array.view(array.real.dtype)).view(array.dtype)


def waves(matrix: tuple[int, ...], highest: int, dtype: DTypeLike) -> SmoothBasis:
    """Return a basis of complex exponentials, up to the frequency `highest`."""
    ky, kx = (centred(min(2 * highest + 1, n)) for n in matrix)
    along_y, along_x = (fourier_rows(-k, n).astype(dtype) for k, n in zip((ky, kx), matrix, strict=True))
    return SmoothBasis(along_y, along_x, ky[:, None], kx)


def cosines(matrix: tuple[int, ...], highest: int, dtype: DTypeLike) -> SmoothBasis:
    """Return a real cosine (DCT) basis. Its fields may have different values at opposite edges."""
    ky, kx = (np.arange(min(2 * highest, n)) / 2 for n in matrix)
    along_y, along_x = (
        np.cos(2 * np.pi * np.outer(k, np.arange(n) + 0.5) / n).astype(dtype)
        for k, n in zip((ky, kx), matrix, strict=True)
    )
    return SmoothBasis(along_y, along_x, ky[:, None], kx)
