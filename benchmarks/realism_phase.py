"""Measures of how rough the shot phase is, which apply to simulated and measured cases alike."""

from itertools import combinations

import numpy as np
from scipy import ndimage
from skimage.restoration import unwrap_phase

import shotbench
from shotbench.core.arrays import Array
from shotbench.core.grid import Grid

_SMOOTHING_MM = 3.0
_ORDERS = (0, 1, 6)


def phase_left(case: shotbench.Case, volume: int) -> Array:
    """Return the RMS phase in radians that is left by a constant, by a plane and by a polynomial of order 6.

    The phase is the difference of two shots in the first slice, smoothed inside the brain, unwrapped and
    divided by √2. The mean square is taken over all pairs of shots.
    """
    scan, truth = case.acquisition, case.truth
    mask, grid = truth.mask[0], Grid(scan.matrix, scan.fov_mm)
    y, x = (position[mask] / 100 for position in grid.positions_mm())
    bases = [
        np.linalg.qr(np.column_stack([y**i * x**j for i in range(n + 1) for j in range(n + 1 - i)]))[0]
        for n in _ORDERS
    ]
    left = []
    for first, second in combinations(truth.shot_phase[volume, :, 0], 2):
        pixels = _SMOOTHING_MM * np.divide(grid.matrix, grid.fov_mm)
        smooth = ndimage.gaussian_filter(np.exp(1j * (first - second)) * mask, pixels)
        phase = unwrap_phase(np.ma.array(np.angle(smooth), mask=~mask), rng=0).compressed() / np.sqrt(2)
        left.append([np.std(phase - basis @ (basis.T @ phase)) for basis in bases])
    return np.sqrt(np.mean(np.square(left), axis=0))
