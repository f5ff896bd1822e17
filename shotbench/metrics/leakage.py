"""How much of one slice of a multi-band group shows in another."""

from itertools import permutations

import numpy as np
from scipy import ndimage

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.metrics.comparison import Comparison

_TILE = 16
_SHIFTS_PER_PIXEL = 12


def slice_leakage(pair: Comparison) -> float:
    """The RMS coefficient with which the other slices, shifted as CAIPI shifts them, explain the error.

    Leaked signal adds to a magnitude with a sign that follows the phase, so each tile has its own
    coefficients. What noise alone would explain is taken off.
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
            stack = np.stack(
                [pair.image.dwi[volume, target] - truth[target], truth[target], *others[target]], -1
            )
            for y, x in np.ndindex(*(-(-n // _TILE) for n in mask.shape)):
                tile = np.s_[y * _TILE : (y + 1) * _TILE, x * _TILE : (x + 1) * _TILE]
                values = stack[tile][mask[tile]]
                if len(values) >= 4 * values.shape[1] and values[:, 1:].any():
                    found, possible = _regress(values[:, 0], values[:, 1:])
                    explained, available = explained + found, available + possible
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


def _regress(error: Array, columns: Array) -> tuple[float, float]:
    """Σ coefficient² · energy less the noise's share, and Σ energy, over all columns but the first.

    A column's energy is that of its part which no other explains. The first, the slice itself,
    takes up errors of gain.
    """
    scale = np.linalg.norm(columns)
    columns = columns / scale
    inverse = np.linalg.inv(columns.T @ columns + 1e-12 * np.eye(columns.shape[1]))
    coefficients = inverse @ (columns.T @ error)
    variance = np.sum((error - columns @ coefficients) ** 2) / (len(error) - len(inverse))
    energies = 1 / np.diag(inverse)[1:]
    return float((coefficients[1:] ** 2 * energies - variance).sum()), float(energies.sum() * scale**2)
