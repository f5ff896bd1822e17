"""What a scanner's side scans let every method correct: Nyquist ghosts, and correlated noise."""

from dataclasses import replace

import numpy as np
import scipy.linalg
from scipy.optimize import minimize_scalar

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.grid import centred
from shotbench.operators.fourier import fft, ifft

_LARGEST_SHIFT = 8.0


def without_ghosts(acquisition: Acquisition) -> Acquisition:
    """Each polarity is moved half way to the other, by the linear phase that the reference scan shows."""
    if acquisition.ghost_reference is None or acquisition.polarity is None:
        return acquisition
    half = ghost_phase(acquisition.ghost_reference) / 2
    kspace = np.empty_like(acquisition.kspace)
    for volume, polarity in enumerate(acquisition.polarity):
        factors = np.exp(-1j * polarity[:, None, :, None] * half).astype(kspace.dtype)
        kspace[volume] = fft(ifft(acquisition.kspace[volume], axes=(-1,)) * factors, axes=(-1,))
    return replace(acquisition, kspace=kspace, ghost_reference=None)


def ghost_phase(reference: Array) -> Array:
    """(x): the line that best fits the phase of polarity +1 against -1, from (2, coil, sample)."""
    forward, backward = ifft(reference.astype(complex), axes=(-1,))
    product = (forward * backward.conj()).sum(axis=0)
    x = 2 * np.pi * centred(len(product)) / len(product)
    if not product.any():
        return 0 * x

    def mismatch(shift: float) -> float:
        return -abs(product @ np.exp(-1j * shift * x)) / np.abs(product).sum()

    # Fitting the complex product needs no unwrapping, and weights each pixel by its signal.
    reach = min(_LARGEST_SHIFT, len(x) / 2 - 0.5)
    coarse = min(np.arange(-reach, reach, 0.25), key=mismatch)
    shift = minimize_scalar(mismatch, bounds=(coarse - 0.25, coarse + 0.25), method="bounded").x
    return shift * x + np.angle(product @ np.exp(-1j * shift * x))


def whitening(covariance: Array) -> Array:
    """The matrix (coil, coil) that leaves the noise white, at its mean variance."""
    factor = np.linalg.cholesky(covariance.astype(complex) / np.trace(covariance).real * len(covariance))
    return scipy.linalg.solve_triangular(factor, np.eye(len(factor)), lower=True)
