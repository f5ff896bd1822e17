"""Receiver noise, which may be correlated between coils."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from shotbench.core.arrays import Array
from shotbench.simulators.streams import complex_noise, stream

_SCAN_SAMPLES = 8192


def coil_correlation(positions: Array, neighbours: float) -> Array:
    """(coil, coil): `neighbours` at the typical distance between them, falling exponentially beyond."""
    distances = cdist(positions, positions)
    typical = np.median(np.sort(distances)[:, 1]) if len(positions) > 1 else 1.0
    return neighbours ** (distances / typical) + 0j


@dataclass(frozen=True, eq=False)
class Noise:
    """`deviation` is the root mean squared modulus in each coil. Without a `correlation` it is white.

    Each `repeat` has noise of its own, as if the same scan were acquired again.
    """

    coils: int
    deviation: float
    correlation: Array | None
    seed: int
    repeat: int = 0

    def stream(self, name: str, *indices: int) -> np.random.Generator:
        return stream(self.seed, f"{name}, repeat {self.repeat}" if self.repeat else name, *indices)

    def draw(self, shape: tuple[int, ...], name: str, *indices: int) -> Array:
        """(coil, *shape), from the stream of that name."""
        if self.deviation == 0:
            return np.zeros((self.coils, *shape), np.complex64)
        white = complex_noise(self.stream(name, *indices), (self.coils, *shape), self.deviation)
        return white if self.correlation is None else np.tensordot(self._mixing, white, axes=1)

    @property
    def covariance(self) -> Array:
        return self.deviation**2 * (
            np.eye(self.coils, dtype=complex) if self.correlation is None else self.correlation
        )

    def scanned_covariance(self, *indices: int) -> Array | None:
        """As a noise scan measures it. White noise needs none."""
        if self.deviation == 0 or self.correlation is None:
            return None
        samples = self.draw((_SCAN_SAMPLES,), "noise scan", *indices).astype(complex)
        return samples @ samples.conj().T / _SCAN_SAMPLES

    @cached_property
    def _mixing(self) -> Array:
        assert self.correlation is not None
        return np.linalg.cholesky(self.correlation).astype(np.complex64)
