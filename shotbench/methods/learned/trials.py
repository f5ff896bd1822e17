"""Reconstructions from one set of samples, with the loss measured on another set."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import torch
from torch import Tensor
from torch.linalg import vector_norm

from shotbench.core.limits import check_array_size
from shotbench.methods.learned.network import Scheme, Solver, admm, generator
from shotbench.methods.learned.parameters import UnrolledParameters
from shotbench.methods.learned.splits import Samples
from shotbench.operators.torch.encoding import TorchEncoding
from shotbench.solvers.torch_solvers import ColumnInverse, conjugate_gradient, seen_pixels

_STRIP = 32
_START_STEPS = 20
_HELD_BYTES = 4 * 2**30


@dataclass(frozen=True, eq=False)
class Trial:
    """One split of the samples.

    `encoding` and `rhs` are A and Aᴴy of the set that is reconstructed, and `first` is the image of its first
    unroll. The loss is measured on the set `judge`.
    """

    scheme: Scheme
    encoding: TorchEncoding
    rhs: Tensor
    first: Tensor
    inverse: ColumnInverse | None
    judge: Samples

    @classmethod
    def of(cls, kept: Samples, share: float, judge: Samples, scheme: Scheme) -> Self:
        """Build a trial that reconstructs from `kept`, which holds the fraction `share` of the scan."""
        # With `by_columns`, the set is weighted up to the whole scan, so that ρ has the same effect on both.
        encoding, data = kept.weighted(1 / share if scheme.by_columns else 1)
        rhs = encoding.adjoint(data)
        if not scheme.by_columns:
            first = _by_cg(encoding, scheme)((1 + scheme.shift) * rhs, rhs)
            return cls(scheme, encoding, rhs, first, None, judge)
        inverse = ColumnInverse.of(encoding, scheme.shift)
        return cls(scheme, encoding, rhs, inverse.at(scheme.damping, rhs, _START_STEPS), inverse, judge)

    def columns(self, chosen: slice) -> Self:
        return replace(
            self,
            encoding=self.encoding.columns(chosen),
            rhs=self.rhs[..., chosen],
            first=self.first[..., chosen],
            inverse=self.inverse and self.inverse.columns(chosen),
            judge=self.judge.columns(chosen),
        )

    def norms(self, prior: Callable[[Tensor], Tensor]) -> Tensor:
        """Return the ℓ2 and ℓ1 norms (columns) of the misfit to `judge` and of its samples (rows)."""
        solve = _by_cg(self.encoding, self.scheme) if self.inverse is None else _directly(self.inverse)
        *_, images = admm(prior, solve, self.scheme, self.rhs, self.first)
        encoding, data = self.judge.weighted()
        pair = (encoding.forward(images) - data).abs(), data.abs()
        return torch.stack([torch.stack([vector_norm(one), one.sum()]) for one in pair])


class Trials:
    """The three-way splits of a scan: one validation set, and `repetitions` splits of the rest into two sets.

    Trials are cached as far as memory allows. The others are rebuilt from their seed at each use.
    """

    def __init__(self, samples: Samples, scheme: Scheme, parameters: UnrolledParameters) -> None:
        self._scheme, self._parameters = scheme, parameters
        draw = generator(parameters.training_seed, "validation")
        self._rest, self._validation = samples.divided(parameters.validation_share, draw)
        self._held: dict[int | None, Trial] = {}
        self._start, self._stop = 0, samples.values.shape[-1]
        self._width, size = self._stop, 2 * samples.values.nbytes
        if scheme.by_columns:
            seen = (samples.whole.coil_maps != 0).flatten(0, 2).any(dim=0).nonzero()
            self._start, self._stop = int(seen[0]), int(seen[-1]) + 1
            self._width = min(_STRIP, self._stop - self._start)
            pixels, itemsize = len(seen_pixels(samples.whole)), 4 if samples.whole.real else 8
            shape = self._width, len(samples.values), pixels, pixels
            check_array_size("the column matrices", shape, itemsize, 'set algorithm = "paper"')
            size += samples.values.shape[-1] * len(samples.values) * pixels**2 * itemsize
        device = samples.values.device
        self._room = (
            torch.cuda.mem_get_info(device)[0] // 2 if device.type == "cuda" else _HELD_BYTES
        ) // size

    def training_loss(self, prior: Callable[[Tensor], Tensor], repetition: int, place: float) -> Tensor:
        """Return the loss on the strip of columns at the relative position `place`, from 0 to 1.

        Strips are clamped to the object, so those at its edges are chosen more often.
        """
        start = int(self._start + place * (self._stop - self._start)) - self._width // 2
        start = min(max(start, self._start), self._stop - self._width)
        return _loss(self._trial(repetition, slice(start, start + self._width)).norms(prior)[None])

    @torch.no_grad()
    def validation_loss(self, prior: Callable[[Tensor], Tensor]) -> float:
        count = -((self._start - self._stop) // self._width)
        edges = [self._start + (self._stop - self._start) * index // count for index in range(count + 1)]
        strips = map(slice, edges, edges[1:])
        return float(_loss(torch.stack([self._trial(None, strip).norms(prior) for strip in strips])))

    def _trial(self, repetition: int | None, strip: slice) -> Trial:
        if repetition not in self._held:
            kept, judge, share = self._rest, self._validation, 1 - self._parameters.validation_share
            if repetition is not None:
                draw = generator(self._parameters.training_seed, "repetition", repetition)
                kept, judge = kept.divided(self._parameters.loss_share, draw)
                share *= 1 - self._parameters.loss_share
            if len(self._held) >= self._room:
                return Trial.of(kept.columns(strip), share, judge.columns(strip), self._scheme)
            self._held[repetition] = Trial.of(kept, share, judge, self._scheme)
        return self._held[repetition].columns(strip)


def _loss(norms: Tensor) -> Tensor:
    """Return the misfit's relative ℓ2 norm plus its relative ℓ1 norm, given the norms of each strip."""
    totals = torch.stack([vector_norm(norms[..., 0], dim=0), norms[..., 1].sum(dim=0)], dim=1)
    return (totals[0] / torch.where(totals[1] > 0, totals[1], 1)).sum()


def _by_cg(encoding: TorchEncoding, scheme: Scheme) -> Solver:
    return partial(conjugate_gradient, encoding.normal, scheme.shift, scheme.cg_iterations)


def _directly(inverse: ColumnInverse) -> Solver:
    return lambda rhs, guess: inverse(rhs)
