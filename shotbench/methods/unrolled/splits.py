"""A scan's samples, and their division into sets whose noise is independent."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.methods.joint_model import JointModel
from shotbench.operators.encoding import LineEncoding
from shotbench.operators.fourier import ifft
from shotbench.operators.torch_encoding import TorchEncoding, stacked


@dataclass(frozen=True, eq=False)
class Samples:
    """A set of samples.

    Attributes:
        whole: the encoding of the whole scan.
        values: (volume, shot, coil, line, sample).
        shares: (volume, shot, 1, line, sample), from 0 to 1: how much of each sample the set holds.
            Its noise has `variance` over that.
        ky: (volume, shot, 1, line, 1), from the centre.
    """

    whole: TorchEncoding
    values: Tensor
    shares: Tensor
    ky: Tensor
    variance: float

    @classmethod
    def of(cls, model: JointModel, unit: float, hybrid: bool, device: torch.device) -> Self:
        """In single precision, and in multiples of `unit`."""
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

    def divided(self, share: float, centre: float, generator: torch.Generator) -> tuple[Self, Self]:
        """The rest, and a random `share`.

        A sample goes to one side with all its coils. Lines with |ky| below `centre` go to both, with
        simulated noise added to one side and taken from the other, so that their noise is independent.
        """
        chosen = (torch.rand(self.shares.shape, generator=generator) < share).to(self.shares)
        taken = torch.where(self.ky.abs() < centre, share, chosen)
        values, both = [self.values] * 2, (self.ky[..., 0].abs() < centre).expand(self.values.shape[:-1])
        if both.any():
            own, shares = self.values[both], self.shares.expand(self.values.shape)[both]
            noise = torch.randn(own.shape, dtype=own.dtype, generator=generator).to(own.device)
            # Turned with the data, so that a global phase changes nothing.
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
        """A and y, scaled so that the noise is the same in all samples, and AᴴA is `gain` times as large."""
        weights = (gain * self.shares).sqrt()
        return replace(self.whole, weights=weights), self.values * weights


def _regular(
    encoding: LineEncoding, phases: Array, kspace: Array, width: int
) -> tuple[LineEncoding, Array, Array]:
    """The same scan with its lines in order, and at most `width` to a shot, so that volumes stack tightly."""
    pieces = []
    for shot, lines in enumerate(encoding.lines):
        order = np.argsort(lines, kind="stable")[np.count_nonzero(lines == PADDING) :]
        pieces += [(shot, order[start : start + width]) for start in range(0, len(order), width)]
    regular = LineEncoding(
        encoding.coil_maps,
        stacked([encoding.lines[shot, own] - PADDING for shot, own in pieces]) + PADDING,
        stacked([encoding.slice_phase[shot, own] for shot, own in pieces]),
    )
    factors = phases[[shot for shot, _ in pieces]].astype(np.complex64)
    return regular, factors, stacked([kspace[shot][:, own] for shot, own in pieces])
