"""A scan's samples, and their division into sets whose noise is independent."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.methods.multi_volume.model import MultiVolumeModel
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.fourier import ifft
from shotbench.operators.torch.encoding import TorchEncoding, stacked

_SHARED_KY = 2
_KEPT_HALF_WIDTH = 4


@dataclass(frozen=True, eq=False)
class Samples:
    """A set of samples.

    Attributes:
        whole: the encoding of the whole scan.
        values: (volume, shot, coil, line, sample).
        shares: (volume, shot, 1, line, sample), the fraction of each sample that belongs to the set, from 0
            to 1. The sample's noise variance is `variance` divided by this fraction.
        ky: (volume, shot, 1, line, 1), counted from the centre of k-space.
    """

    whole: TorchEncoding
    values: Tensor
    shares: Tensor
    ky: Tensor
    variance: float

    @classmethod
    def of(cls, model: MultiVolumeModel, unit: float, hybrid: bool, device: torch.device) -> Self:
        """Return all samples of `model`, in single precision and divided by `unit`."""
        most = max(len(encoding.lines) for encoding in model.encodings)
        width = max(
            int((own.lines != PADDING).sum(axis=1).max()) for own in model.encodings if len(own.lines) == most
        )
        encodings, phases, kspace = zip(
            *(_regular(*own, width) for own in zip(model.encodings, model.phases, model.kspace, strict=True)),
            strict=True,
        )
        whole = TorchEncoding.of(encodings, phases, model.real, hybrid, device)
        values = stacked([(ifft(own, axes=(-1,)) if hybrid else own) / unit for own in kspace])
        ky = stacked([encoding.lines for encoding in encodings]) - model.rhs.shape[2] // 2
        return cls(
            whole,
            torch.as_tensor(values, dtype=torch.complex64, device=device),
            whole.weights,
            torch.as_tensor(ky[:, :, None, :, None], device=device),
            model.noise_variance / unit**2,
        )

    def divided(self, share: float, generator: torch.Generator) -> tuple[Self, Self]:
        """Split off a random `share` of the samples, and return (the rest, that share).

        All coils of a sample go to the same set. The rest keeps the centre of k-space, because a network that
        had to predict the centre would learn little else. In hybrid space, both sets get the central lines.
        Simulated noise is added to one copy and subtracted from the other, which makes their noise
        independent.
        """
        taken = (torch.rand(self.shares.shape, generator=generator) < share).to(self.shares)
        values = [self.values] * 2
        if not self.whole.hybrid:
            nx = self.values.shape[-1]
            kx, half = torch.arange(nx, device=self.ky.device) - nx // 2, min(_KEPT_HALF_WIDTH, nx // 4)
            taken *= torch.maximum((self.ky + 0.5).abs(), (kx + 0.5).abs()) > half
        else:
            taken = torch.where(shared := self.ky.abs() <= _SHARED_KY, share, taken)
            both = shared[..., 0].expand(self.values.shape[:-1])
            own, shares = self.values[both], self.shares.expand(self.values.shape)[both]
            noise = torch.randn(own.shape, dtype=own.dtype, generator=generator).to(own.device)
            # The noise gets the phase of the data, so that a global phase does not change the result.
            noise *= own.sgn() * torch.where(shares > 0, self.variance / shares, 0).sqrt()
            odds = (share / (1 - share)) ** 0.5
            values = [self.values.index_put((both,), own + factor * noise) for factor in (odds, -1 / odds)]
        return (
            replace(self, values=values[0], shares=self.shares * (1 - taken)),
            replace(self, values=values[1], shares=self.shares * taken),
        )

    def columns(self, chosen: slice) -> Self:
        return replace(
            self,
            whole=self.whole.columns(chosen),
            values=self.values[..., chosen],
            shares=self.shares[..., chosen],
        )

    def weighted(self, gain: float = 1.0) -> tuple[TorchEncoding, Tensor]:
        """Return A and y, weighted to give all samples the same noise and to multiply AᴴA by `gain`."""
        weights = (gain * self.shares).sqrt()
        return replace(self.whole, weights=weights), self.values * weights


def _regular(
    encoding: LineEncoding, phases: Array, kspace: Array, width: int
) -> tuple[LineEncoding, Array, Array]:
    """Sort each shot's lines, and split shots that have more than `width` lines.

    The volumes can then be stacked with little padding.
    """
    pieces = []
    for shot, lines in enumerate(encoding.lines):
        order = np.argsort(lines, kind="stable")[np.count_nonzero(lines == PADDING) :]
        pieces += [(shot, order[start : start + width]) for start in range(0, len(order), width)]
    parts = {
        name: stacked([getattr(encoding, name)[shot, own] for shot, own in pieces])
        for name in encoding.PER_LINE
    }
    parts["lines"] = stacked([encoding.lines[shot, own] - PADDING for shot, own in pieces]) + PADDING
    regular = replace(encoding, **parts)
    factors = phases[[shot for shot, _ in pieces]].astype(np.complex64)
    return regular, factors, stacked([kspace[shot][:, own] for shot, own in pieces])
