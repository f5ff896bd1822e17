"""The major white-matter bundles, as smooth curves in MNI space (mm; right, anterior, superior).

The courses are model-drawn approximations of textbook anatomy, not taken from an atlas.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from shotbench.core.arrays import Array

_Curve = Sequence[tuple[float, float, float]]
_MIRROR = np.array([-1, 1, 1])
_STEP_MM = 2.0


@dataclass(frozen=True)
class _Bundle:
    """Curves of the right hemisphere. Those that start on the midline continue into the left one."""

    radius_mm: float
    curves: list[_Curve]


_CALLOSAL_BODY: list[tuple[float, float]] = [
    (12, 21),
    (7, 23),
    (2, 25),
    (-3, 26),
    (-8, 26),
    (-13, 26),
    (-18, 26),
    (-23, 25),
    (-28, 24),
]

_BUNDLES = {
    "corpus callosum": _Bundle(
        7.0,
        [
            [(0, 24, 0), (9, 28, -1), (16, 39, -3), (16, 54, -7)],
            [(0, 25, 8), (9, 28, 9), (17, 39, 10), (17, 56, 11)],
            [(0, 20, 15), (10, 24, 18), (17, 35, 23), (15, 48, 30)],
            *([(0, y, z), (11, y, z + 4), (18, y, z + 16), (16, y, z + 38)] for y, z in _CALLOSAL_BODY),
            [(0, -35, 20), (13, -40, 24), (21, -52, 32), (17, -64, 44)],
            [(0, -38, 13), (13, -43, 16), (24, -56, 17), (23, -74, 16), (15, -92, 14)],
        ],
    ),
    "lateral callosal fibres": _Bundle(
        4.5, [[(0, y, z), (14, y, z + 4), (30, y, z + 7), (52, y, z + 8)] for y, z in _CALLOSAL_BODY]
    ),
    "corticospinal tract and corona radiata": _Bundle(
        6.5,
        [
            [(11, -15, -14), (15, -3, 4), (22, 10, 19), (22, 24, 31), (17, 34, 42)],
            [(12, -17, -14), (18, -7, 6), (24, 0, 22), (23, 7, 38), (16, 14, 56)],
            [(5, -28, -50), (12, -19, -16), (21, -14, 4), (25, -12, 22), (24, -11, 40), (18, -8, 62)],
            [(6, -32, -50), (14, -22, -16), (24, -20, 4), (26, -22, 22), (24, -25, 40), (19, -28, 66)],
            [(16, -24, -12), (26, -26, 8), (27, -33, 24), (24, -42, 42), (19, -48, 60)],
        ],
    ),
    "anterior thalamic radiation": _Bundle(
        6.0,
        [
            [(8, -12, 3), (14, 2, 4), (20, 16, 4), (23, 32, 4), (26, 52, 2)],
            [(9, -12, 9), (16, 2, 11), (22, 16, 13), (25, 32, 15), (27, 48, 17)],
        ],
    ),
    "optic radiation": _Bundle(
        6.0,
        [
            [(23, -24, 0), (33, -34, 3), (35, -52, 4), (31, -72, 4), (20, -92, 2)],
            [(24, -24, 8), (32, -35, 12), (33, -52, 14), (29, -70, 15), (21, -88, 14)],
        ],
    ),
    "inferior fronto-occipital fasciculus": _Bundle(
        5.0, [[(30, 46, -2), (27, 22, -2), (31, 4, -8), (35, -18, -6), (37, -42, -2), (26, -88, -4)]]
    ),
    "external capsule": _Bundle(
        4.0, [[(x + 1, y + 6, -6), (x, y, 8), (x - 3, y - 5, 22)] for x, y in [(28, 11), (32, 0), (33, -11)]]
    ),
    "superior longitudinal and arcuate fasciculi": _Bundle(
        6.5,
        [
            [(39, 26, 16), (36, 6, 23), (36, -18, 29), (37, -39, 28), (41, -48, 14), (49, -34, -6)],
            [(30, 24, 30), (30, -5, 35), (32, -35, 35), (34, -62, 32)],
        ],
    ),
    "inferior longitudinal fasciculus": _Bundle(
        6.5, [[(40, 2, -28), (43, -22, -14), (41, -48, -7), (33, -78, -6)]]
    ),
    "uncinate fasciculus": _Bundle(4.5, [[(20, 36, -12), (26, 14, -10), (34, 1, -14), (37, 6, -30)]]),
    "cingulum": _Bundle(
        4.0,
        [[(8, 36, 4), (8, 30, 20), (8, 12, 31), (8, -12, 36), (9, -36, 33), (11, -50, 20), (23, -30, -14)]],
    ),
    "fornix": _Bundle(3.5, [[(2, 2, -4), (2, -2, 10), (4, -16, 18), (15, -32, 12), (27, -28, -4)]]),
    "middle cerebellar peduncle": _Bundle(
        8.0, [[(0, -20, -32), (14, -27, -33), (22, -44, -36), (26, -60, -38)]]
    ),
}


def bundle_fields(points: Array) -> tuple[Array, Array]:
    """Each bundle's density (point, bundle), from 0 to 1, and direction (point, bundle, 3) at `points`."""
    fields = [_field(points, curves, radius) for radius, curves in _both_hemispheres()]
    return np.stack([f[0] for f in fields], axis=1), np.stack([f[1] for f in fields], axis=1)


def right_bundles() -> Iterator[tuple[float, Array, Array]]:
    """Yield the radius, the points (point, 3) and the tangents of each bundle in the right hemisphere."""
    for radius, curves in _both_hemispheres():
        if curves[0][-1, 0] > 0:
            centres, tangents = (np.vstack(parts) for parts in zip(*map(_sampled, curves), strict=True))
            yield radius, centres, tangents


def _both_hemispheres() -> Iterator[tuple[float, list[Array]]]:
    for bundle in _BUNDLES.values():
        right = [np.array(curve, float) for curve in bundle.curves]
        if right[0][0, 0] == 0:
            yield bundle.radius_mm, [np.vstack([curve[:0:-1] * _MIRROR, curve]) for curve in right]
        else:
            yield bundle.radius_mm, right
            yield bundle.radius_mm, [curve * _MIRROR for curve in right]


def _field(points: Array, curves: list[Array], radius: float) -> tuple[Array, Array]:
    centres, tangents = (np.vstack(parts) for parts in zip(*map(_sampled, curves), strict=True))
    density, direction = np.zeros(len(points)), np.zeros((len(points), 3))
    for start in range(0, len(points), 4096):
        part = slice(start, start + 4096)
        near = np.abs(centres[:, 2] - points[part, 2].mean()) < 4 * radius
        nearness = np.exp(-cdist(points[part], centres[near], "sqeuclidean") / radius**2)
        density[part] = nearness.max(axis=1, initial=0)
        direction[part] = nearness @ tangents[near]
    return density, direction / np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1e-300)


def _sampled(curve: Array) -> tuple[Array, Array]:
    """Evenly spaced points of the spline through `curve`, and its tangents there."""
    length = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(curve, axis=0), axis=1))])
    spline = CubicSpline(length, curve, bc_type="natural")
    along = np.linspace(0, length[-1], int(length[-1] / _STEP_MM))
    return spline(along), spline(along, 1)
