"""Separable bases that describe a smooth field by a few coefficients."""

from dataclasses import dataclass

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
        rows = self.along_y.T @ coefficients
        return (rows.reshape(-1, rows.shape[-1]) @ self.along_x).reshape(*rows.shape[:-1], -1)

    def adjoint(self, fields: Array) -> Array:
        rows = fields.reshape(-1, fields.shape[-1]) @ self.along_x.conj().T
        return self.along_y.conj() @ rows.reshape(*fields.shape[:-1], -1)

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
