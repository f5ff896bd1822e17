"""Correction of the Nyquist ghost of EPI from its reference lines."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.grid import centred
from shotbench.operators.fourier import fft, ifft

_LARGEST_SHIFT = 8.0


def without_ghosts(acquisition: Acquisition) -> Acquisition:
    """Return the acquisition with its Nyquist ghost corrected.

    The reference scan gives a linear phase between the two readout polarities. Half of it is removed from
    each polarity.
    """
    if acquisition.ghost_reference is None or acquisition.polarity is None:
        return acquisition
    phase = ghost_phase(acquisition.ghost_reference)
    kspace = np.empty_like(acquisition.kspace)
    for volume, polarity in enumerate(acquisition.polarity):
        kspace[volume] = with_ghost(acquisition.kspace[volume], polarity, -phase)
    return replace(acquisition, kspace=kspace, ghost_reference=None)


def with_ghost(kspace: Array, polarity: Array, phase: Array) -> Array:
    """Apply the phase difference `phase` (x) between lines of opposite `polarity` (shot, line), half to each.

    `kspace` is (shot, coil, line, sample). Applying the negative phase is both the inverse and the adjoint.
    """
    factors = np.exp(1j * polarity[:, None, :, None] * (phase / 2)).astype(kspace.dtype)
    return fft(ifft(kspace, axes=(-1,)) * factors, axes=(-1,))


def ghost_phase(reference: Array) -> Array:
    """Return the linear fit (x) to the phase of polarity +1 minus that of polarity -1.

    `reference` is (2, coil, sample).
    """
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
