"""Corrections to the linear phase of the Nyquist ghost: for each coil, for each echo train, and on the image.

A ghost is described by its exponent (..., x): the logarithm of the ratio between a forward and a reversed
line after the Fourier transform along the readout. Its imaginary part is the phase difference. Every function
here takes such transformed lines, which are called profiles.
"""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.grid import centred
from shotbench.operators.fourier import hann_window, ifft

_COIL_SPREAD, _IMAGE_SPREAD = 0.1, 0.2  # the expected size of a correction at the edge of the image
_SIGNIFICANT = 14.0  # noise alone exceeds this χ² of two parameters once in a thousand fits
_FEWEST_LINES, _MOST_LINES = 16, 64
_BACKGROUND, _STEPS = 0.2, 8


def corrected(profiles: Array, polarity: Array, exponent: Array) -> Array:
    """Remove half of `exponent` (..., coil, x) from each of `profiles` (line, coil, x), by its `polarity`."""
    factor = np.exp(-exponent / 2).astype(profiles.dtype)
    return profiles * np.where(polarity[:, None, None] > 0, factor, 1 / factor)


def coil_exponents(forward: Array, backward: Array, phase: Array) -> Array:
    """Return the exponent (coil, x) that each coil adds to the common `phase` (x).

    The frequency response of a coil and its receiver is not flat. A reversed line sees it mirrored, so each
    coil has its own slope of phase and of magnitude. `forward` and `backward` are (coil, x).
    """
    x, backward = _across(len(phase)), backward * np.exp(1j * phase)
    mean, difference = (forward + backward) / 2, forward - backward
    # Off-resonance weakens the mean of several echoes. The fit has a constant for that, which is not used.
    design = mean[..., None] * np.stack([np.ones_like(x), x], axis=1)
    adjoint = design.conj().swapaxes(1, 2)
    normal, right = adjoint @ design, adjoint @ difference[..., None]
    residual = difference - (design @ np.linalg.pinv(normal, hermitian=True) @ right)[..., 0]
    damping = np.mean(np.abs(residual) ** 2, axis=1)[:, None, None] / _COIL_SPREAD**2 * np.eye(2)
    return (np.linalg.pinv(normal + damping, hermitian=True) @ right)[:, 1] * x


def train_phases(products: Array) -> Array:
    """Return the linear phase (train, x) of each train, or zero where noise alone can explain it.

    `products` (train, x) is the sum over the coils of the forward profile times the conjugate of the reversed
    one, after the correction that all trains share.
    """
    x, weights = _across(products.shape[1]), np.abs(products)
    weights = weights / np.maximum(weights.max(axis=1, keepdims=True), 1e-300)
    mean = np.angle(products.sum(axis=1, keepdims=True))
    angles, design = mean + np.angle(products * np.exp(-1j * mean)), np.stack([np.ones_like(x), x], axis=1)
    normal = np.einsum("tx,xi,xj->tij", weights, design, design)
    phases = (np.linalg.pinv(normal, hermitian=True) @ ((weights * angles) @ design)[..., None])[
        ..., 0
    ] @ design.T
    variance = (weights * (angles - phases) ** 2).sum(axis=1) / max(len(x) - 2, 1)
    return phases * ((weights * phases**2).sum(axis=1) > _SIGNIFICANT * variance)[:, None]


def image_phase(profiles: Array, polarity: Array, ky: Array) -> Array | None:
    """Return the linear phase (x) that removes the remaining ghost from the background of an image.

    Eddy currents change during an echo train, so its first echoes do not have quite the ghost of its centre.
    The lines `profiles` (line, coil, x) lie at `ky`, counted from the centre. The result is None unless they
    cover the centre without gaps.
    """
    reach = next(n for n in range(len(ky) + 1) if not (n in ky and -n in ky))
    size = min(2 * reach - 1, _MOST_LINES + 1)
    if size < _FEWEST_LINES or not profiles.any():
        return None
    values, first = np.unique(ky, return_index=True)
    chosen = first[np.abs(values) <= size // 2]
    lines = profiles[chosen] / np.abs(profiles).max() * hann_window((size, 1), (size + 1, 1))[..., None]
    x = _across(lines.shape[2])
    design, phase = np.stack([np.ones_like(x), x]), np.zeros(2)
    for _ in range(_STEPS):
        current = corrected(lines, polarity[chosen], 1j * phase @ design)
        image = ifft(current, axes=(0,))
        slope = ifft(current * (-0.5j * polarity[chosen])[:, None, None], axes=(0,))
        power = (np.abs(image) ** 2).sum(axis=1)
        level = np.median(power[power > power.mean() / 2])
        floor = max(np.quantile(power, 0.1), 1e-4 * level)
        # Darker pixels count more, so that dark tissue is not taken for a ghost.
        weights = (power < _BACKGROUND**2 * level) / (power + floor)
        gradient = (weights * (slope.conj() * image).real.sum(axis=1)).sum(axis=0)
        curvature = (weights * (np.abs(slope) ** 2).sum(axis=1)).sum(axis=0)
        normal = (design * curvature) @ design.T + np.eye(2) / _IMAGE_SPREAD**2
        phase -= np.linalg.solve(normal, design @ gradient + phase / _IMAGE_SPREAD**2)
    return phase @ design


def _across(nx: int) -> Array:
    """Return x, from -1 to 1 across the image."""
    return centred(nx) / (nx / 2)
