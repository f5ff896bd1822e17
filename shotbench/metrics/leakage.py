"""How much of one slice of a multi-band group shows in another."""

from itertools import permutations

import numpy as np
from scipy import ndimage

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.metrics.comparison import Comparison

_TILE = 16
_DECOY_SHIFTS = ((3, 4), (-4, 3), (-3, -4), (4, -3))
_SHIFTS_PER_PIXEL = 12


def slice_leakage(pair: Comparison) -> float:
    """The RMS coefficient with which the other slices, shifted as CAIPI shifts them, explain the error.

    Leaked signal adds to a magnitude with a sign that follows the phase, so each tile has its own
    coefficients. What chance would explain is taken off: as much as decoys, shifted wrongly, do.
    """
    reference, scan = pair.reference, pair.reference.case.acquisition
    explained, available = 0.0, 0.0
    for volume in np.flatnonzero(reference.weighted).tolist():
        truth = reference.dwi[volume].astype(float)
        others: list[list[Array]] = [[] for _ in truth]
        for target, source in permutations(range(scan.slices), 2):
            others[target] += [
                _shifted(truth[source], s) for s in aliasing_shifts(scan, volume, source, target)
            ]
        for target, mask in enumerate(reference.mask):
            own, leaks = truth[target], np.reshape(others[target], (-1, *mask.shape))
            # Errors of gain, position and sharpness are not leakage.
            nuisance = np.stack([own, *np.gradient(own), ndimage.laplace(own)])
            decoys = [np.roll(leaks, shift, axis=(1, 2)) for shift in _DECOY_SHIFTS]
            error = pair.image.dwi[volume, target] - own
            for y, x in np.ndindex(*(-(-n // _TILE) for n in mask.shape)):
                tile = np.s_[..., y * _TILE : (y + 1) * _TILE, x * _TILE : (x + 1) * _TILE]
                values, known, real, *sham = (
                    a[tile][..., mask[tile]] for a in (error, nuisance, leaks, *decoys)
                )
                if len(values) >= 4 * (len(known) + len(real)) and real.any():
                    found, energy, rest = _regress(values, known, real)
                    chance = np.mean([_regress(rest, np.vstack([known, real]), s)[0] for s in sham])
                    explained, available = explained + found - float(chance), available + energy
    if available <= 1e-6 * np.sum(reference.inside[reference.weighted] ** 2):
        raise InputError("once shifted, the slices do not overlap inside the mask, or cannot be told apart")
    return float(np.sqrt(max(explained, 0) / available))


def aliasing_shifts(scan: Acquisition, volume: int, source: int, target: int) -> Array:
    """In pixels along y: the main peaks of the point-spread function from one slice into another."""
    assert scan.lines is not None and scan.slice_phase is not None
    acquired, ny = scan.lines[volume] != PADDING, scan.matrix[0]
    phase = scan.slice_phase[volume][acquired]
    spectrum = np.zeros(ny * _SHIFTS_PER_PIXEL, complex)
    np.add.at(spectrum, scan.lines[volume][acquired], np.exp(1j * (phase[:, source] - phase[:, target])))
    spread = np.abs(np.fft.ifft(spectrum))
    peaks = (spread > np.roll(spread, 1)) & (spread >= np.roll(spread, -1)) & (spread > 0.5 * spread.max())
    return np.flatnonzero(peaks) / _SHIFTS_PER_PIXEL


def _shifted(image: Array, pixels: float) -> Array:
    return np.fft.ifft(ndimage.fourier_shift(np.fft.fft(image, axis=0), (pixels, 0)), axis=0).real


def _regress(error: Array, known: Array, regressors: Array) -> tuple[float, float, Array]:
    """Σ coefficient² · energy and Σ energy over the `regressors` (regressor, pixel), and the residual.

    A regressor's energy is that of its part which neither another nor the `known` ones explain.
    """
    rows = np.vstack([regressors, known])
    scale = np.linalg.norm(rows)
    inverse = np.linalg.inv(rows @ rows.T / scale**2 + 1e-12 * np.eye(len(rows))) / scale**2
    coefficients, energies = inverse @ (rows @ error), 1 / np.diag(inverse)[: len(regressors)]
    found = coefficients[: len(regressors)] ** 2 @ energies
    return float(found), float(energies.sum()), error - coefficients @ rows
