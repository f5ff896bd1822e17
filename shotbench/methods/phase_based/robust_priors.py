"""The priors of `joint-robust`. Each is a Gaussian whose variances are learnt from the current estimate.

The update is MacKay's: a variance becomes the mean square of the nearby unknowns, divided by the share of
them that the data determines. Where the data shows no need for a variance, it shrinks towards its floor.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.operators.derivatives import differences
from shotbench.operators.spline_pyramid import SplinePyramid


@dataclass(frozen=True)
class Constants:
    """The constants of `joint-robust`. `benchmarks/robust_constants.py` checks them on training subjects.

    Scales are splines per field of view, and powers are shares of the image's mean square.
    """

    finest_phase: float = 60
    finest_gain: float = 15
    phase_deviation: float = 0.1  # the first guess in radians, at 30 splines per field of view
    phase_slope: float = 0.9  # it grows with this power of the splines' spacing
    gain_deviation: float = 0.1
    pose_deviation: float = 2.0  # mm and degrees
    outlier_power: float = 0.003
    own_share: float = 0.7  # how far a shot's outliers have a variance of their own
    unfolding_loss: float = 0.25  # the share of a shot's information that is left after unfolding
    model_error: float = 0.003  # the first steps take this much of the signal for noise
    model_error_decay: float = 0.6
    edge_floor: float = 0.003
    momentum: float = 0.6


CONSTANTS = Constants()

_FASTEST_CHANGE, _FLOOR, _LARGEST_PHASE = 10, 0.01, 2.0
_NO_EVIDENCE = 1e-3


def determined(variance: Array, information: Array) -> Array:
    """Return the share of an unknown that the data determines. `information` is the misfit's curvature."""
    ratio = CONSTANTS.unfolding_loss * variance * information
    return ratio / (1 + ratio)


def _limited(new: Array, old: Array, floor: Array | float) -> Array:
    return np.maximum(np.clip(new, old / _FASTEST_CHANGE, old * _FASTEST_CHANGE), floor).astype(old.dtype)


class PhasePrior:
    """Variances (1 + shot, slice, coefficient). The first row is for the phase that all shots share.

    The shots are rough in the same places, such as the scalp, but not all equally so. A shot's variance is
    therefore drawn towards the map of all shots, times that shot's own factor for each scale.
    """

    def __init__(self, basis: SplinePyramid, shots: int, slices: int) -> None:
        per_view = max(basis.output_shape) / basis.spacings
        first = (CONSTANTS.phase_deviation * (30 / per_view) ** CONSTANTS.phase_slope) ** 2
        # The coarsest splines carry ramps of many turns.
        self._basis, self._first = basis, np.where(per_view < 4, 30 * first, first).astype(basis.dtype)
        self.variance = np.tile(self._first, (1 + shots, slices, 1))
        self._factors = np.ones_like(self.variance[1:])

    def learn(self, coefficients: Array, information: Array) -> None:
        basis, squares, shares = self._basis, coefficients**2, determined(self.variance, information)
        relative, known = basis.level_mean(squares[1:] / self.variance[1:]), basis.level_mean(shares[1:])
        self._factors *= (relative + 1e-9) / (known + 1e-9)
        self._factors = np.maximum(self._factors / self._factors.mean(axis=0), 0.1)
        factors, squares, shares = np.sqrt(self._factors), basis.local_mean(squares), basis.local_mean(shares)
        common, pooled = (
            (power + _NO_EVIDENCE * self._first) / (share + _NO_EVIDENCE)
            for power, share in (
                (squares[0], shares[0]),
                ((squares[1:] / factors).mean(0), shares[1:].mean(0)),
            )
        )
        own = (squares[1:] + pooled * factors) / (shares[1:] + 1)
        new = np.minimum(np.concatenate([common[None], own]), np.maximum(100 * self._first, _LARGEST_PHASE))
        self.variance = _limited(new, self.variance, _FLOOR * self._first)


def gain_variance(basis: SplinePyramid, coefficients: Array, variance: Array, information: Array) -> Array:
    """Return the new variances (shot, slice, coefficient). Each shot has its own voids."""
    shares = basis.local_mean(determined(variance, information))
    return _limited(basis.local_mean(coefficients**2) / (shares + 1e-12), variance, 1e-7)


def pose_variance(poses: Array, variance: Array, information: Array) -> Array:
    """Return the new variances (shot, 3), which all shots share."""
    new = (poses**2).sum(axis=0) / (determined(variance, information).sum(axis=0) + 1e-12)
    return _limited(np.broadcast_to(new, poses.shape), variance, 1e-5)


def outlier_variance(outliers: Array, variance: Array, information: Array, noise: float) -> Array:
    """Return the new variances (shot, slice, y, x) of the outliers' real and imaginary parts."""

    def nearby(values: Array) -> Array:
        own = ndimage.gaussian_filter(values, (0, 0, 1, 1), truncate=2.5)
        return CONSTANTS.own_share * own + (1 - CONSTANTS.own_share) * own.mean(axis=0)

    new = nearby(np.abs(outliers) ** 2 / 2) / nearby(determined(variance, information))
    return _limited(new, variance, _FLOOR * noise)


def edge_variance(image: Array, signal_power: float, noise: float) -> Array:
    """Return the variance (slice, 1, y, x) of the differences between neighbours. It is large at edges."""
    nearby = ndimage.gaussian_filter((differences(image) ** 2).mean(axis=1), (0, 1, 1), truncate=2.5)
    return (4 * nearby + 2 * (CONSTANTS.edge_floor * signal_power + noise))[:, None]
