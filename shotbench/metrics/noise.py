"""SNR and g-factor maps, from reconstructions of replicas of a case with added noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array, sparse_zeros
from shotbench.core.case import Case
from shotbench.core.display import array_rows, html_block, html_table
from shotbench.core.errors import InputError
from shotbench.recon.pipeline import estimated_noise
from shotbench.simulators.streams import complex_noise, stream

# A full dose would double the noise that the method sees, and with it the weights that it derives.
_DOSE = 0.25


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class NoiseMaps:
    """Each is (volume, slice, y, x), and zero where the method returns nothing.

    Attributes:
        noise: √2 times the magnitude's standard deviation, which makes it that of complex noise.
        snr: the magnitude over `noise`.
        g_factor: `noise` over that of an ideal fully sampled single-band scan, and over the root of
            the undersampling.

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1))
        >>> shotbench.noise_maps(case, "sense", replicas=2)
        NoiseMaps(shape=(2, 1, 32, 32))
    """

    noise: Array
    snr: Array
    g_factor: Array

    def __repr__(self) -> str:
        return f"NoiseMaps(shape={self.noise.shape})"

    def _repr_html_(self) -> str:
        axes = dict.fromkeys(("noise", "snr", "g_factor"), ("volume", "slice", "y", "x"))
        return html_block("NoiseMaps", html_table(array_rows(self, axes)))


def replica_maps(
    case: Case, reconstruct: Callable[[Acquisition], Array], maps: Array, replicas: int, seed: int
) -> NoiseMaps:
    """`maps` are the coil maps that `reconstruct` uses. They stay as they are."""
    scan, covariance = case.acquisition, _covariance(case, maps)
    mixing, acquired = _DOSE * np.linalg.cholesky(covariance), scan.acquired
    image = reconstruct(scan).astype(float)
    total, squares = np.zeros(image.shape), np.zeros(image.shape)
    for replica in range(replicas):
        kspace = sparse_zeros(scan.kspace.shape, scan.kspace.dtype)
        for volume, shot in np.argwhere(acquired.any(axis=(2, 3))).tolist():
            white = complex_noise(stream(seed, "replica", replica, volume, shot), kspace.shape[2:], 1)
            kspace[volume, shot] = (
                scan.kspace[volume, shot] + np.tensordot(mixing, white, 1) * acquired[volume, shot]
            )
        change = reconstruct(replace(scan, kspace=kspace)) - image
        total, squares = total + change, squares + change**2
    noise = np.sqrt(2 * np.maximum(squares - total**2 / replicas, 0) / (replicas - 1)) / _DOSE

    precision = np.einsum(
        "czyx,czyx->zyx", maps.conj(), np.tensordot(np.linalg.inv(covariance), maps, 1)
    ).real
    sampled = acquired.sum(axis=(1, 2, 3)) / np.prod(scan.matrix)
    return NoiseMaps(
        noise=noise.astype(np.float32),
        snr=np.divide(image, noise, out=np.zeros(image.shape), where=noise > 0).astype(np.float32),
        g_factor=(noise * np.sqrt(precision * sampled[:, None, None, None])).astype(np.float32),
    )


def _covariance(case: Case, maps: Array) -> Array:
    """The true one, else that of a noise scan, else white noise at the level that the data shows."""
    for known in (getattr(case.truth, "noise_covariance", None), case.acquisition.noise_covariance):
        if known is not None:
            if not known.any():
                raise InputError("the case has no noise; simulate it with a finite snr")
            return known.astype(complex)
    if (variance := estimated_noise(case.acquisition, maps)) == 0:
        raise InputError("the data is zero, so it has no noise level")
    return variance * np.eye(case.acquisition.coils)
