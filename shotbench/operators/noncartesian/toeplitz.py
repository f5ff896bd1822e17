"""Fast non-Cartesian AᴴA, computed with a few FFTs.

The sensitivities are expanded in a small basis, and each NUFFT followed by its adjoint becomes a convolution.
Let p_l = Σ_j a_lj c_j be the composite sensitivities, and W_l the spectrum of the point-spread function of
the samples of l. Then

    AᴴA = Σ_jk C_kᴴ Fᴴ U_jk F C_j,    U_jk = Σ_l a_lj conj(a_lk) W_l,

where F is the FFT on a grid twice as large. Mani, Jacob, Magnotta and Zhong, "Fast iterative algorithm for
the reconstruction of multi-shot non-Cartesian diffusion data", eq. 5 to 7.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from shotbench.core.arrays import Array
from shotbench.operators.noncartesian.density import point_spread

_CHUNK_BYTES = 2**19  # the size of the arrays that should stay in the processor's cache


def padded_shape(matrix: tuple[int, ...]) -> tuple[int, ...]:
    """Return a padded shape on which circular convolution of an image equals linear convolution."""
    return tuple(scipy.fft.next_fast_len(2 * n - 1, real=True) for n in matrix)


def toeplitz_kernel(trajectory: Array, weights: Array, matrix: tuple[int, ...]) -> Array:
    """Return the real kernel W, flattened, in the precision of `weights` (sample)."""
    spread = point_spread(trajectory, weights + 0j, matrix, padded_shape(matrix))
    return scipy.fft.fft2(scipy.fft.ifftshift(spread)).real.flatten()


@dataclass(frozen=True, eq=False)
class BasisNormal:
    """Applies AᴴA to an image (slice, y, x).

    Attributes:
        basis: c, (component, slice, y, x).
        coefficients: a, (shot, coil, component).
        kernels: W, (shot, point).
        stored: whether U is precomputed. Otherwise it is applied as a sum over shots, which needs no extra
            memory and is faster when there are few shots.
    """

    basis: Array
    coefficients: Array
    kernels: Array
    stored: bool

    def __call__(self, image: Array) -> Array:
        (count, slices, ny, nx), (rows, columns) = self.basis.shape, padded_shape(image.shape[1:])
        spectra = np.zeros((count, rows, columns), self.basis.dtype)
        # The padding is zero in the input and is cropped from the output, so half of the FFTs along y can be
        # skipped.
        corner, left = spectra[:, :ny, :nx], spectra[..., :nx]
        np.multiply(self.basis[:, 0], image[0], out=corner)
        for index in range(1, slices):
            corner += self.basis[:, index] * image[index]
        _in_place(scipy.fft.fft, left, -2)
        _in_place(scipy.fft.fft, spectra, -1)
        (self._mix_stored if self.stored else self._mix_factored)(spectra.reshape(count, -1))
        _in_place(scipy.fft.ifft, spectra, -1)
        _in_place(scipy.fft.ifft, left, -2)
        return (self.basis.conj() * corner[:, None]).sum(axis=0)

    def _mix_stored(self, spectra: Array) -> None:
        step = max(_CHUNK_BYTES // spectra[:, 0].nbytes, 1)
        for start in range(0, spectra.shape[1], step):
            part = spectra[:, start : start + step]
            part[...] = (self._u[start : start + step] @ part.T.copy()[..., None])[..., 0].T

    def _mix_factored(self, spectra: Array) -> None:
        shots, coils, count = self.coefficients.shape
        a = self.coefficients.reshape(-1, count)
        # The rank of a shot's matrix is at most the number of coils. With a large basis, it is faster to map
        # to the coils and back.
        through_coils = 2 * coils < count
        back = a.conj().T if through_coils else np.hstack(list(self._grams))
        step = max(_CHUNK_BYTES // back[0].nbytes, 256)
        for start in range(0, spectra.shape[1], step):
            part, kernels = spectra[:, start : start + step], self.kernels[:, None, start : start + step]
            seen = (a @ part).reshape(shots, coils, -1) if through_coils else part
            part[...] = back @ (seen * kernels.astype(part.dtype)).reshape(back.shape[1], -1)

    @cached_property
    def _grams(self) -> Array:
        """The Gram matrix of each shot's coefficients, (shot, k, j)."""
        return self.coefficients.conj().swapaxes(1, 2) @ self.coefficients

    @cached_property
    def _u(self) -> Array:
        """U, as (point, k, j)."""
        parts = self._grams.reshape(len(self.kernels), -1).view(self.kernels.dtype)
        return (self.kernels.T @ parts).view(self.basis.dtype).reshape(-1, *self._grams.shape[1:])


def _in_place(transform: Callable[..., Array], array: Array, axis: int) -> None:
    result = transform(array, axis=axis, overwrite_x=True)
    if not np.may_share_memory(result, array):
        array[...] = result
