"""Peaks of ODFs: refined off the sphere's grid, and matched to those that are expected."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from shotbench.core.arrays import Array

MOST_PEAKS = 3
RELATIVE_THRESHOLD = 0.5
SEPARATION_DEGREES = 25.0
_TOLERANCE_DEGREES = 20.0
_LEAST_FIBRE_SHARE = 0.5
_CLEARLY_PRESENT, _CLEARLY_ABSENT = 0.75, 0.2
_PROBE, _LONGEST_STEP, _NEWTON_STEPS = 0.01, 0.08, 4


def monomials(directions: Array, order: int) -> Array:
    """(..., monomial): all xⁱ yʲ zᵏ with i + j + k = order."""
    i, j = np.array([(i, j) for i in range(order + 1) for j in range(order + 1 - i)]).T
    powers = np.vander(directions.ravel(), order + 1, increasing=True).reshape(*directions.shape, order + 1)
    return powers[..., 0, i] * powers[..., 1, j] * powers[..., 2, order - i - j]


def refined(directions: Array, polynomials: Array, order: int) -> Array:
    """Each of `directions` (peak, 3), moved to the nearby maximum of its polynomial by Newton's method."""

    def height(points: Array) -> Array:
        return np.einsum("pm,pm->p", monomials(_unit(points), order), polynomials)

    for _ in range(_NEWTON_STEPS):
        u = _unit(np.cross(directions, np.eye(3)[np.argmin(np.abs(directions), axis=1)]))
        v = np.cross(directions, u)
        here = height(directions)
        ahead, behind = ([height(directions + sign * _PROBE * w) for w in (u, v, u + v)] for sign in (1, -1))
        slope_u, slope_v, _ = (np.array(ahead) - behind) / (2 * _PROBE)
        uu, vv, diagonal = (np.array(ahead) + behind - 2 * here) / _PROBE**2
        uv = (diagonal - uu - vv) / 2
        determinant = uu * vv - uv**2
        step = np.stack([uv * slope_v - vv * slope_u, uv * slope_u - uu * slope_v])
        step /= np.where((determinant > 0) & (uu < 0), determinant, np.inf)
        step *= _LONGEST_STEP / np.maximum(np.hypot(*step), _LONGEST_STEP)
        moved = _unit(directions + step[0, :, None] * u + step[1, :, None] * v)
        directions = np.where((height(moved) > here)[:, None], moved, directions)
    return directions


def clear_fibres(directions: Array, fractions: Array) -> tuple[Array, Array]:
    """The voxels whose number of fibres is beyond doubt, and their fibres (..., peak, 3).

    Fibres closer than two peaks can be count as one. A voxel is clear if it is mostly fibre, and each
    is either nearly as large as the largest, or far below the threshold for a peak.
    """
    vectors, shares = directions * fractions[..., None].astype(float), fractions.astype(float)
    for first, second in zip(*np.triu_indices(shares.shape[-1], 1), strict=True):
        cosine = (_unit(vectors[..., first, :]) * _unit(vectors[..., second, :])).sum(axis=-1)
        close = np.abs(cosine) > np.cos(np.radians(SEPARATION_DEGREES))
        vectors[close, first] += np.sign(cosine[close])[:, None] * vectors[close, second]
        shares[close, first] += shares[close, second]
        vectors[close, second], shares[close, second] = 0, 0
    relative = shares / np.maximum(shares.max(axis=-1, keepdims=True), 1e-30)
    present = relative >= _CLEARLY_PRESENT
    clear = (present | (relative <= _CLEARLY_ABSENT)).all(axis=-1) & (present.sum(axis=-1) <= MOST_PEAKS)
    order = np.argsort(-shares, axis=-1)[..., :MOST_PEAKS, None]
    fibres = np.zeros((*clear.shape, MOST_PEAKS, 3))
    fibres[..., : order.shape[-2], :] = np.take_along_axis(_unit(vectors) * present[..., None], order, -2)
    return clear & (shares.sum(axis=-1) >= _LEAST_FIBRE_SHARE), fibres


@dataclass(frozen=True, eq=False)
class Matches:
    """Per voxel: the mean angle of its pairs in degrees, and how many peaks are false and missed."""

    degrees: Array
    false: Array
    missed: Array


def match_peaks(found: Array, expected: Array) -> Matches:
    """Pairs the peaks (voxel, peak, 3) of each voxel so that the sum of their angles is least.

    A pair more than 20° apart counts as a false and a missed peak. With no peak at all, the angle is 90°.
    """
    both = np.asarray(found[:, :, None].any(axis=-1) & expected[:, None].any(axis=-1))
    degrees = angles(found[:, :, None], expected[:, None])
    rows, orders = np.arange(MOST_PEAKS), np.array(list(permutations(range(MOST_PEAKS))))
    best = orders[np.argmin(np.where(both, degrees, 360)[:, rows, orders].sum(axis=-1), axis=1)]
    chosen = np.arange(len(found))[:, None], rows, best
    paired, degrees = both[chosen], degrees[chosen]
    hits = (paired & (degrees <= _TOLERANCE_DEGREES)).sum(axis=1)
    mean = np.where(
        paired.any(axis=1), (degrees * paired).sum(axis=1) / np.maximum(paired.sum(axis=1), 1), 90
    )
    return Matches(mean, found.any(axis=-1).sum(axis=1) - hits, expected.any(axis=-1).sum(axis=1) - hits)


def angles(a: Array, b: Array) -> Array:
    """In degrees from 0 to 90, between axes (..., 3) that have no sign."""
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.abs((a * b).sum(axis=-1))))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)
