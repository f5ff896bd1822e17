"""The Cartesian encoding of all volumes together, in PyTorch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor

from shotbench.core.arrays import Array
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.cartesian.off_resonance import OffResonanceEncoding
from shotbench.operators.torch.autograd import linear


@dataclass(frozen=True, eq=False)
class TorchEncoding:
    """Maps images (volume, slice, y, x) to samples (volume, shot, coil, line, sample), differentiably.

    Attributes:
        coil_maps: (coil, slice, y, x).
        phases: (volume, shot, slice, y, x).
        rows: (volume, shot, line, slice · y), as in `LineEncoding`. Padding has rows of zeros.
        weights: (volume, shot, 1, line, sample), a real factor for each sample. Zero excludes the sample.
        real: whether the images are real. If so, the adjoint returns its real part.
        hybrid: whether the transform along the readout is left out, which makes the columns independent.
        field: with a field map, its radians per ms (x, slice · y), and the times (volume, shot, line).
    """

    coil_maps: Tensor
    phases: Tensor
    rows: Tensor
    weights: Tensor
    real: bool
    hybrid: bool
    field: tuple[Tensor, Tensor] | None = None

    @classmethod
    def of(
        cls,
        encodings: Sequence[LineEncoding],
        phases: Sequence[Array],
        real: bool,
        hybrid: bool,
        device: torch.device | None = None,
    ) -> Self:
        """Build it with all samples of `encodings`, in the precision of `phases`.

        The encodings must have the same coil maps.
        """
        factors = stacked(phases)
        maps, rows = encodings[0].coil_maps, stacked([encoding.rows for encoding in encodings])
        acquired = np.abs(rows).max(axis=-1)[:, :, None, :, None] > 0
        weights = acquired * np.ones(maps.shape[-1], factors.real.dtype)
        arrays = maps.astype(factors.dtype), factors, rows.astype(factors.dtype), weights
        coil_maps, shot_phases, line_rows, counted = (torch.as_tensor(a, device=device) for a in arrays)
        if not (timed := [own for own in encodings if isinstance(own, OffResonanceEncoding)]):
            return cls(coil_maps, shot_phases, line_rows, counted, real, hybrid)
        speeds, times = (
            torch.as_tensor(np.ascontiguousarray(array, factors.real.dtype), device=device)
            for array in (
                -2e-3 * np.pi * timed[0].field_hz.reshape(-1, maps.shape[-1]).T,
                stacked([own.times_ms for own in timed]),
            )
        )
        return cls(coil_maps, shot_phases, line_rows, counted, real, hybrid, (speeds, times))

    def column_rows(self, volume: int) -> Tensor:
        """Return the matrices (x, shot, line, slice · y) of one volume. Without a field map, x has size 1."""
        if self.field is None:
            return self.rows[volume, None]
        radians = self.field[0][:, None, None] * self.field[1][volume, ..., None]
        return self.rows[volume] * torch.complex(radians.cos(), radians.sin())

    def columns(self, chosen: slice) -> Self:
        """Return the encoding of the `chosen` columns of the image and of hybrid space."""
        maps, phases, weights = (own[..., chosen] for own in (self.coil_maps, self.phases, self.weights))
        field = self.field and (self.field[0][chosen], self.field[1])
        return replace(self, coil_maps=maps, phases=phases, weights=weights, field=field)

    def forward(self, images: Tensor) -> Tensor:
        return linear(self._forward, self._adjoint, images)

    def adjoint(self, samples: Tensor) -> Tensor:
        return linear(self._adjoint, self._forward, samples)

    def normal(self, images: Tensor) -> Tensor:
        return self.adjoint(self.forward(images))

    def _forward(self, images: Tensor) -> Tensor:
        # One volume at a time, since the coil images of all would be far larger than the data.
        samples = torch.stack(
            [
                _times(self.column_rows(volume), (self.coil_maps * (phases * image)[:, None]).flatten(2, 3))
                for volume, (image, phases) in enumerate(zip(images, self.phases, strict=True))
            ]
        )
        return (samples if self.hybrid else _along_readout(torch.fft.fft, samples)) * self.weights

    def _adjoint(self, samples: Tensor) -> Tensor:
        samples = samples * self.weights
        if not self.hybrid:
            samples = _along_readout(torch.fft.ifft, samples)
        images = []
        # Computing the conjugate of the result avoids conjugating the large arrays.
        for volume, (own, phases) in enumerate(zip(samples.conj_physical(), self.phases, strict=True)):
            coil_images = _times(self.column_rows(volume).mT, own).unflatten(2, self.coil_maps.shape[1:3])
            images.append((coil_images.mul_(self.coil_maps).sum(dim=1) * phases).sum(dim=0))
        conjugate = torch.stack(images)
        return conjugate.real.contiguous() if self.real else conjugate.conj_physical()


def _times(matrices: Tensor, arrays: Tensor) -> Tensor:
    """Apply `matrices` (x, shot, m, n) to `arrays` (shot, coil, n, x). One matrix may serve all columns."""
    if len(matrices) == 1:
        return matrices[0][:, None] @ arrays
    return torch.einsum("xsmn,scnx->scmx", matrices, arrays)


def stacked(arrays: Sequence[Array]) -> Array:
    """Stack arrays along a new first axis, after padding each with zeros to the largest shape."""
    result = np.zeros((len(arrays), *np.max([array.shape for array in arrays], axis=0)), arrays[0].dtype)
    for target, array in zip(result, arrays, strict=True):
        target[tuple(map(slice, array.shape))] = array
    return result


def _along_readout(transform: Callable[..., Tensor], samples: Tensor) -> Tensor:
    return torch.fft.fftshift(transform(torch.fft.ifftshift(samples, -1), norm="ortho"), -1)
