"""Detects EPI lines that are still in the order in which they were sampled."""

import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array
from shotbench.operators.fourier import hann_window, ifft

_BINS, _MOST_LINES, _FEWEST_LINES, _MOST_SHOTS = 8, 48, 8, 8
_WIDTH = 48  # of a window along kx, which lowers the noise
_AGREEMENT, _CHANCE = 0.75, 3.0  # the mean of n random directions has a length of about 1 / √n


def has_reversed_lines(scan: Acquisition) -> bool:
    """Tell whether every second echo shows the mirror image of the others.

    Each coil sees one side of the head better, so the power of a line along x is lopsided in the same way for
    all lines, whatever their phase. A reversed line is lopsided the other way.
    """
    if scan.lines is None or scan.matrix[1] < 2 * _BINS:
        return False
    volume, ny = int(np.argmin(scan.bvals)), scan.matrix[0]
    acquired = scan.lines[volume] != PADDING
    lines, ky = scan.kspace[volume].swapaxes(1, 2)[acquired], scan.lines[volume][acquired]
    central = np.sort(np.argsort(np.abs(ky - ny // 2), kind="stable")[:_MOST_LINES])
    if len(central) < _FEWEST_LINES:
        return False
    directions = _lopsidedness(lines[central])

    # Where the shots are not known, the echoes of several interleaved shots lie next to each other.
    echoes, rank = (acquired.cumsum(axis=1) - 1)[acquired], np.unique(ky, return_inverse=True)[1]
    sizes = range(1, min(_MOST_SHOTS, len(central) // 6) + 1)
    blocks = [(rank + first) // size for size in sizes for first in range(size)]
    needed = min(_AGREEMENT, _CHANCE / np.sqrt(len(central)))
    for numbers in (echoes, *blocks):
        signs = 1 - 2 * (numbers[central] % 2)
        alternating = np.linalg.norm(signs @ directions) / len(signs)
        if alternating > needed and np.linalg.norm(directions.mean(axis=0)) < alternating / 2:
            return True
    return False


def _lopsidedness(lines: Array) -> Array:
    """Return a vector for each of `lines` (line, coil, sample), which a reversal of the line negates.

    It is each coil's power in a few parts of one half of x, minus that in the mirrored parts. Its length is
    1, unless the line is almost symmetric.
    """
    nx = lines.shape[2]
    profiles = ifft(lines / (np.abs(lines).max() or 1) * hann_window((1, nx), (1, _WIDTH)), axes=(-1,))
    # Pixel nx // 2 is its own mirror image, so an even width has one pixel without a partner.
    power = np.abs(profiles[..., 1 - nx % 2 :]) ** 2
    half = power.shape[2] // 2
    starts = np.linspace(0, half, _BINS // 2, endpoint=False).astype(int)
    excess = np.add.reduceat((power - power[..., ::-1])[..., :half], starts, axis=2).reshape(len(lines), -1)
    lengths = np.maximum(np.linalg.norm(excess, axis=1), 1e-3 * power.sum(axis=(1, 2)) + 1e-30)
    return excess / lengths[:, None]
