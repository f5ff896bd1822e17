"""A block-diagonal Hermitian matrix in half the memory, which is applied to several images at once.

The real part of a Hermitian matrix H is symmetric and its imaginary part is antisymmetric. So the real matrix
M = (Re H + Im H) / 2 holds all of it: H = (M + Mᵀ) + i (M − Mᵀ).
"""

from collections.abc import Iterable, Sequence

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.compiled.loops import compiled_loop

_WIDTH = 4
_CACHE_LINE = 64


class HermitianBlocks:
    """Maps x_s to conj(f_s) · H (f_s · x_s), for some `members` s of a stack of images (image, pixel).

    `pixels` has an array (block, pixel) for each batch of blocks of one size, and `matrices` yields the
    batches (block, pixel, pixel). No pixel may be in two blocks. `factors` is f, as (image, pixel).
    """

    def __init__(
        self, pixels: Sequence[Array], matrices: Iterable[Array], factors: Array, members: Sequence[int]
    ) -> None:
        self._shape, self._dtype = factors.shape, factors.dtype
        self._sizes = np.array([own.shape[1] for own in pixels for _ in range(len(own))], np.int64)
        self._pixels = np.concatenate([np.zeros(0, np.int64), *(own.ravel() for own in pixels)])
        # The last group is filled up with repeats, which write the same result again.
        self._members = np.pad(np.array(members, np.int64), (0, -len(members) % _WIDTH), "edge")
        if min(self._members.min(), self._pixels.min(initial=0)) < 0:
            raise IndexError("pixels and members cannot be negative")
        grouped = factors[self._members].take(self._pixels, axis=1).reshape(self._groups, _WIDTH, -1)
        self._factors = np.ascontiguousarray(grouped.swapaxes(1, 2))
        self._packed = np.empty((self._sizes**2).sum(), factors.real.dtype)
        start = 0
        for own, batch in zip(pixels, matrices, strict=True):
            packed = self._packed[start : (start := start + own.size * own.shape[1])].reshape(batch.shape)
            np.add(batch.real, batch.imag, out=packed)
            packed *= 0.5

    def apply(self, images: Array, result: Array) -> None:
        """Write the products into `result`. Other images, and pixels that are in no block, are left alone."""
        for array in (images, result):
            if (array.shape, array.dtype) != (self._shape, self._dtype) or not array.flags.c_contiguous:
                raise ValueError(f"the images must be contiguous, {self._shape} and {self._dtype}")
        if (product := compiled_loop("block_product", self._packed.dtype, _WIDTH)) is None:
            return self._apply_plainly(images, result)
        counts = len(self._sizes), self._groups, len(self._pixels), 2 * self._shape[1]
        work = _aligned((3, self._sizes.max(initial=0), _WIDTH), self._dtype)
        indices = self._sizes, self._pixels, self._members
        product(*counts, *indices, self._packed, self._factors, images, result, *work)

    def _apply_plainly(self, images: Array, result: Array) -> None:
        factors = self._factors.swapaxes(0, 1).reshape(len(self._pixels), len(self._members))
        where = self._members, self._pixels[:, None]
        values = images[where] * factors
        for size, stop, end in zip(self._sizes, self._sizes.cumsum(), (self._sizes**2).cumsum(), strict=True):
            matrix, x = self._packed[end - size**2 : end].reshape(size, size), values[stop - size : stop]
            x[...] = (1 + 1j) * (matrix @ x) + (1 - 1j) * (matrix.T @ x)
        result[where] = values * factors.conj()

    @property
    def _groups(self) -> int:
        return len(self._members) // _WIDTH


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """Return an empty array that starts a cache line, because a vector that spans two lines is slower."""
    size = int(np.prod(shape)) * dtype.itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)
