"""The non-uniform FFT, computed by finufft, with the same centre, sign and scale as `fourier.fft`."""

from dataclasses import dataclass, field

import finufft
import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.linear import LinearOperator


@dataclass(frozen=True, eq=False)
class Nufft(LinearOperator):
    """Maps images (..., y, x) to samples (..., sample).

    Attributes:
        trajectory: (sample, 2), as (ky, kx) in cycles per field of view.
        matrix: (ny, nx).
    """

    trajectory: Array
    matrix: tuple[int, ...]
    _plans: dict[tuple[int, np.dtype], finufft.Plan] = field(default_factory=dict, init=False, repr=False)

    @property
    def input_shape(self) -> tuple[int, ...]:
        return tuple(self.matrix)

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (len(self.trajectory),)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.trajectory, np.complex64)

    def forward(self, images: Array) -> Array:
        stack = _stacked(images, self.matrix)
        return self._scaled(self._plan(stack).execute(stack), (*images.shape[:-2], -1))

    def adjoint(self, samples: Array) -> Array:
        stack = _stacked(samples, samples.shape[-1:])
        images = self._plan(stack).execute_adjoint(self._scaled(stack.copy(), stack.shape))
        return images.reshape(*samples.shape[:-1], *self.matrix)

    def _plan(self, stack: Array) -> finufft.Plan:
        if (key := (len(stack), stack.dtype)) not in self._plans:
            # Single precision needs only 1.25-fold oversampling, which makes the FFT much faster. The
            # rounding of its coordinates limits the accuracy that can be requested for large matrices.
            single = max(2e-5, 1e-7 * max(self.matrix))
            eps, finer = (single, 1.25) if stack.dtype == np.complex64 else (1e-11, 2.0)
            plan = finufft.Plan(
                2, tuple(self.matrix), len(stack), eps, -1, stack.dtype, upsampfac=finer, nthreads=1
            )
            radians = 2 * np.pi * self.trajectory.astype(float) / self.matrix
            plan.setpts(*np.ascontiguousarray(radians.T, stack.real.dtype))
            self._plans[key] = plan
        return self._plans[key]

    def _scaled(self, samples: Array, shape: tuple[int, ...]) -> Array:
        samples *= (self.matrix[0] * self.matrix[1]) ** -0.5
        return samples.reshape(shape)


def _stacked(array: Array, shape: tuple[int, ...]) -> Array:
    return np.ascontiguousarray(array, np.result_type(array, np.complex64)).reshape(-1, *shape)
