"""Differentiable ways to solve (AᴴA + shift) x = rhs for images (volume, slice, y, x)."""

from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from shotbench.operators.torch.autograd import TensorOperator, linear
from shotbench.operators.torch.encoding import TorchEncoding


def conjugate_gradient(
    normal: TensorOperator, shift: float, steps: int, rhs: Tensor, start: Tensor
) -> Tensor:
    """Return x after `steps` CG steps from `start`. Stop early if rounding error is reached."""
    x, residual = start, rhs - normal(start) - shift * start
    direction, energy = residual, _inner(residual, residual)
    negligible = torch.finfo(rhs.dtype).eps ** 2 * _inner(rhs, rhs)
    for _ in range(steps):
        if energy <= negligible:
            break
        image = normal(direction) + shift * direction
        length = energy / _inner(direction, image)
        x, residual = x + length * direction, residual - length * image
        previous, energy = energy, _inner(residual, residual)
        direction = residual + energy / previous * direction
    return x


@dataclass(frozen=True, eq=False)
class ColumnInverse:
    """(AᴴA + shift)⁻¹ of an encoding in hybrid space, as `matrices` (x, volume, pixel, pixel).

    `seen` lists the matrices' pixels: the indices along slice · y where a coil map is nonzero in any column.
    """

    matrices: Tensor
    seen: Tensor
    shift: float

    @classmethod
    def of(cls, encoding: TorchEncoding, shift: float) -> Self:
        seen = seen_pixels(encoding)
        maps = encoding.coil_maps.flatten(1, 2)[:, seen].permute(2, 0, 1).contiguous()
        gram = maps.mH @ maps
        dtype = gram.real.dtype if encoding.real else gram.dtype
        matrices = gram.new_empty((len(gram), len(encoding.rows), len(seen), len(seen)), dtype=dtype)
        for volume, weights in enumerate(encoding.weights):
            rows, phases = (
                encoding.column_rows(volume)[..., seen],
                encoding.phases[volume].flatten(1, 2)[:, seen],
            )
            lines = (rows * phases.permute(2, 0, 1)[:, :, None]).flatten(1, 2)
            lines *= weights.flatten(0, 2).T[..., None]
            normal = (lines.mH @ lines).mul_(gram)
            normal = normal.real if encoding.real else normal
            normal.diagonal(dim1=1, dim2=2).add_(shift)
            matrices[:, volume] = torch.cholesky_inverse(torch.linalg.cholesky(normal))
        return cls(matrices, seen, shift)

    def at(self, shift: float, rhs: Tensor, steps: int) -> Tensor:
        """Return (AᴴA + shift)⁻¹ rhs for a `shift` smaller than `self.shift`, using `steps` CG steps."""
        start = self(rhs)
        return conjugate_gradient(lambda x: (shift - self.shift) * self(x), 1.0, steps, start, start)

    def columns(self, chosen: slice) -> Self:
        return replace(self, matrices=self.matrices[chosen])

    def __call__(self, rhs: Tensor) -> Tensor:
        return linear(self._apply, self._apply, rhs)

    def _apply(self, rhs: Tensor) -> Tensor:
        pixels = rhs.flatten(1, 2)
        solution = pixels / self.shift
        # A row vector times a matrix reads memory in order. This is valid as the matrices are Hermitian.
        rows = pixels[:, self.seen].permute(2, 0, 1).contiguous().conj_physical()[:, :, None]
        solution[:, self.seen] = (rows @ self.matrices)[:, :, 0].conj_physical().permute(1, 2, 0)
        return solution.reshape(rhs.shape)


def seen_pixels(encoding: TorchEncoding) -> Tensor:
    return torch.nonzero((encoding.coil_maps != 0).any(dim=3).any(dim=0).flatten())[:, 0]


def _inner(a: Tensor, b: Tensor) -> Tensor:
    return torch.vdot(a.flatten(), b.flatten()).real
