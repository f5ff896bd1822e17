"""The subspace that the k-space patches of calibration data span, without their noise."""

import numpy as np
import scipy.linalg

from shotbench.core.arrays import Array

_THRESHOLD_RANGE = (0.01, 0.04)
_SPARE_VECTORS = 16


def signal_subspace(centre: Array, size: int) -> Array:
    """Return an orthonormal basis (coil · tap, vector) of the `size` × `size` patches of (coil, ky, kx)."""
    windows = np.lib.stride_tricks.sliding_window_view(centre, (size, size), axis=(1, 2))
    patches = windows.transpose(0, 3, 4, 1, 2).reshape(len(centre) * size**2, -1)
    wide = patches.shape[0] <= patches.shape[1]
    tall = patches.conj().T if wide else patches
    gram = _TridiagonalGram(tall)
    values = np.sqrt(np.maximum(gram.eigenvalues(), 0))
    # With four or more coils, the median singular value belongs to the noise. The largest singular value of
    # the noise is 2 to 3 times the median.
    noise = (1.5 + 1.4 * min(patches.shape) / max(patches.shape)) * np.median(values) * (len(centre) >= 4)
    count = int((values > np.clip(noise, *(share * values[-1] for share in _THRESHOLD_RANGE))).sum())
    # Single precision mixes the last vectors that are kept with the next ones, in a way that depends on the
    # scale of the data. So a few more are computed, and double precision separates them.
    right = gram.leading_vectors(min(count + _SPARE_VECTORS, len(values))).astype(complex)
    left = tall @ right
    energies, rotation = scipy.linalg.eigh(left.conj().T @ left, driver="evd")
    values = np.sqrt(energies[-count:])
    left = left @ rotation[:, -count:] / values
    return (patches @ left / values if wide else left).astype(centre.dtype)


class _TridiagonalGram:
    """AᴴA = Q T Qᴴ with a real tridiagonal T. One such reduction gives all eigenvalues and a few vectors."""

    def __init__(self, matrix: Array) -> None:
        (product,) = scipy.linalg.get_blas_funcs(("herk",), (matrix,))
        reduce, self._rotate = scipy.linalg.get_lapack_funcs(("hetrd", "unmqr"), (matrix,))
        self._work = 64 * matrix.shape[1] + 4160  # what LAPACK needs to work in blocks
        gram = product(1, matrix, trans=2, lower=True)
        self._reflectors, *diagonals, self._scales, _ = reduce(gram, lower=True, lwork=self._work)
        self._diagonals = [one.astype(float) for one in diagonals]

    def eigenvalues(self) -> Array:
        return scipy.linalg.eigvalsh_tridiagonal(*self._diagonals, lapack_driver="sterf")

    def leading_vectors(self, count: int) -> Array:
        n = len(self._reflectors)
        vectors = scipy.linalg.eigh_tridiagonal(*self._diagonals, select="i", select_range=(n - count, n - 1))
        vectors = vectors[1].astype(self._reflectors.dtype)
        # Q leaves the first row alone, and acts on the others like the Q of a QR factorisation.
        vectors[1:] = self._rotate(
            "L", "N", self._reflectors[1:, :-1], self._scales, vectors[1:], self._work
        )[0]
        return vectors
