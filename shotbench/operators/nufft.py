"""The Fourier transform off the grid, by finufft, with the centre, sign and scale of `fourier.fft`."""

from dataclasses import dataclass
from typing import Any

import finufft
import numpy as np

from shotbench.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Nufft:
    """Maps images (..., y, x) to samples (..., sample).

    Attributes:
        trajectory: (sample, 2), as (ky, kx) in cycles per field of view.
        matrix: (ny, nx).
    """

    trajectory: Array
    matrix: tuple[int, ...]

    def forward(self, images: Array) -> Array:
        points, stack, options = self._arguments(images, self.matrix)
        return self._scaled(
            finufft.nufft2d2(points[0], points[1], stack, **options), (*images.shape[:-2], -1)
        )

    def adjoint(self, samples: Array) -> Array:
        points, stack, options = self._arguments(samples, samples.shape[-1:])
        images = finufft.nufft2d1(points[0], points[1], stack, tuple(self.matrix), **options)
        return self._scaled(images, (*samples.shape[:-1], *self.matrix))

    def _arguments(self, array: Array, shape: tuple[int, ...]) -> tuple[Array, Array, dict[str, Any]]:
        stack = np.ascontiguousarray(array, np.result_type(array, np.complex64)).reshape(-1, *shape)
        points = np.ascontiguousarray(
            (2 * np.pi * self.trajectory.astype(float) / self.matrix).T, stack.real.dtype
        )
        # Single precision needs only a grid 1.25 times as fine, whose FFT is far cheaper.
        # Its coordinates are only so exact, which limits what can be asked at large sizes.
        single = max(2e-5, 1e-7 * max(self.matrix))
        eps, finer = (single, 1.25) if stack.dtype == np.complex64 else (1e-11, 2.0)
        return points, stack, {"eps": eps, "upsampfac": finer, "nthreads": 1}

    def _scaled(self, result: Array, shape: tuple[int, ...]) -> Array:
        result *= (self.matrix[0] * self.matrix[1]) ** -0.5
        return result.reshape(shape)
