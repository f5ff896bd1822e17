"""The non-Cartesian encoding A = slice folding · NUFFT · coils, for all shots of one volume."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft

from shotbench.core.arrays import Array
from shotbench.core.grid import centred
from shotbench.operators.fourier import phasor, unit_phase
from shotbench.operators.linear import LinearOperator
from shotbench.operators.noncartesian.density import grid_density
from shotbench.operators.noncartesian.nufft import Nufft
from shotbench.operators.noncartesian.time_segments import TimeSegments, time_segments


@dataclass(frozen=True, eq=False)
class NufftEncoding(LinearOperator):
    """Maps shot images (shot, slice, y, x) to the concatenated samples (coil, sample) of all shots.

    Attributes:
        coil_maps: (coil, slice, y, x).
        trajectory: (sample, 2), without padding.
        factors: (slice, sample), the factor with which each slice contributes to each sample. Its angle is
            the CAIPI phase. Its modulus is the square root of the sample's weight, and is equal for all
            slices.
        counts: the number of samples of each shot.
        precession: the off-resonance during the readout, if there is a field map.
    """

    coil_maps: Array
    trajectory: Array
    factors: Array
    counts: tuple[int, ...]
    precession: TimeSegments | None = None

    @classmethod
    def of(cls, coil_maps: Array, trajectory: Array, acquired: Array, slice_phase: Array) -> "NufftEncoding":
        """Build it from one volume's arrays in the layout of an Acquisition. Every shot must have samples."""
        per_sample = np.broadcast_to(slice_phase[:, :, None], (*acquired.shape, coil_maps.shape[1]))
        counts = tuple(acquired.sum(axis=(1, 2)).tolist())
        return cls(coil_maps, trajectory[acquired], phasor(per_sample[acquired].T, coil_maps.dtype), counts)

    def with_field(self, field_hz: Array, times_ms: Array) -> "NufftEncoding":
        """Return the encoding under a field (slice, y, x), where the samples are read at `times_ms`."""
        return replace(self, precession=time_segments(field_hz, times_ms, self.dtype))

    @property
    def input_shape(self) -> tuple[int, ...]:
        return (len(self.counts), *self.coil_maps.shape[1:])

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (len(self.coil_maps), len(self.trajectory))

    @property
    def dtype(self) -> np.dtype:
        return self.coil_maps.dtype

    @property
    def matrix(self) -> tuple[int, ...]:
        return self.coil_maps.shape[2:]

    @property
    def sample_weights(self) -> Array:
        """The weight of each sample, (sample)."""
        return np.abs(self.factors[0]) ** 2

    @cached_property
    def shots(self) -> list[slice]:
        """The index range of each shot along the sample axis."""
        return [
            slice(end - count, end) for count, end in zip(self.counts, np.cumsum(self.counts), strict=True)
        ]

    def forward(self, images: Array) -> Array:
        return np.hstack([self._forward(shot, image) for shot, image in enumerate(images)])

    def adjoint(self, samples: Array) -> Array:
        return np.stack([self._adjoint(shot, samples[:, part]) for shot, part in enumerate(self.shots)])

    def normal(self, images: Array) -> Array:
        return np.stack(
            [self._adjoint(shot, self._forward(shot, image)) for shot, image in enumerate(images)]
        )

    def segments(self) -> Iterator[tuple[int, Array, Array]]:
        """Yield each group of a shot's samples that have the same CAIPI phase.

        A group is given as the shot, the indices of the samples, and the phase factors (slice).
        """
        for shot, part in enumerate(self.shots):
            turns = unit_phase(self.factors[:, part])
            labels, left = np.arange(part.start, part.stop), np.ones(turns.shape[1], bool)
            while left.any():
                turn = turns[:, np.argmax(left)]
                alike = left & (np.abs(turns - turn[:, None]).max(axis=0) < 1e-5)
                left &= ~alike
                yield shot, labels[alike], turn

    def merged(self) -> "NufftEncoding":
        """Return the encoding with all samples in one shot."""
        return replace(self, counts=(sum(self.counts),))

    @cached_property
    def density(self) -> Array:
        """The total weight of the samples in each Cartesian cell of k-space, (ky, kx)."""
        return grid_density(self.trajectory, self.sample_weights, self.matrix)

    @cached_property
    def diagonal(self) -> Array:
        """The approximate diagonal of AᴴA in k-space, (slice, ky, kx).

        It is the sampling density blurred by the power spectrum of the coil maps.
        """
        spectrum = (np.abs(scipy.fft.fft2(self.coil_maps)) ** 2).sum(axis=0)
        kernel = scipy.fft.fft2(spectrum / spectrum.sum(axis=(1, 2), keepdims=True)).conj()
        return scipy.fft.ifft2(scipy.fft.fft2(self.density) * kernel).real

    @cached_property
    def covered(self) -> Array:
        """A mask (ky, kx) of the ellipse through the outermost sample.

        The data contains almost no information about k-space outside this ellipse.
        """
        ky, kx = (centred(n) / n for n in self.matrix)
        return np.hypot(ky[:, None], kx) <= np.hypot(*(self.trajectory / self.matrix).T).max() + 1e-6

    def _forward(self, shot: int, image: Array) -> Array:
        terms = [
            (self._nuffts[shot].forward(self.coil_maps * (image * spatial)) * factors).sum(axis=1)
            for spatial, factors in self._terms(shot)
        ]
        return sum(terms[1:], terms[0])

    def _adjoint(self, shot: int, samples: Array) -> Array:
        terms = []
        for spatial, factors in self._terms(shot):
            images = self._nuffts[shot].adjoint(samples[:, None] * factors.conj())
            images *= self._conjugates
            terms.append(images.sum(axis=0) * spatial.conj())
        return sum(terms[1:], terms[0])

    def _terms(self, shot: int) -> list[tuple[Array, Array]]:
        """Return the factors on the image and on the shot's samples, for each time segment."""
        part = self.shots[shot]
        if self.precession is None:
            return [(np.ones((), np.float32), self.factors[:, part])]
        pairs = zip(self.precession.spatial, self.precession.temporal, strict=True)
        return [(spatial, self.factors[:, part] * temporal[part]) for spatial, temporal in pairs]

    @cached_property
    def _conjugates(self) -> Array:
        return self.coil_maps.conj()

    @cached_property
    def _nuffts(self) -> list[Nufft]:
        return [Nufft(self.trajectory[part], self.matrix) for part in self.shots]
