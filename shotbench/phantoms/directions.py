"""Evenly spread diffusion directions."""

from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from shotbench.core.arrays import Array
from shotbench.core.gradients import GradientTable

GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def even_shells(shells: list[tuple[float, int]]) -> GradientTable:
    """One b=0 volume, then each (b-value, count). Shells are turned against each other."""
    bvals, bvecs = [0.0], [np.zeros((1, 3))]
    for index, (bvalue, count) in enumerate(shells):
        turn = Rotation.from_rotvec(index * GOLDEN_ANGLE * np.array([1, 2, 2]) / 3).as_matrix()
        bvals += [bvalue] * count
        bvecs.append(even_directions(count) @ turn)
    return GradientTable(np.array(bvals, np.float32), np.vstack(bvecs).astype(np.float32))


@lru_cache(maxsize=16)
def even_directions(count: int) -> Array:
    """(count, 3) unit vectors: a spiral on the hemisphere, relaxed by electrostatic repulsion."""
    from dipy.core.sphere import HemiSphere, disperse_charges

    index = np.arange(count)
    polar, azimuth = np.arccos((index + 0.5) / max(count, 1)), index * GOLDEN_ANGLE
    if count < 2:
        return np.eye(3)[:count]
    # A step costs count², and the spiral of many points is nearly even as it stands.
    steps = min(500, 1 + 2_000_000 // count**2)
    return disperse_charges(HemiSphere(theta=polar, phi=azimuth), steps)[0].vertices


def subset_of_shells(table: GradientTable, count: int) -> list[int]:
    """`count` of the diffusion-weighted volumes, in order: from each shell its share, well spread."""
    shells = table.shells
    edges = np.round(np.cumsum([0, *map(len, shells)]) * count / max(sum(map(len, shells)), 1)).astype(int)
    return sorted(
        int(shell[index])
        for shell, share in zip(shells, np.diff(edges), strict=True)
        for index in spread_subset(table.directions[shell], share)
    )


def spread_subset(vectors: Array, count: int) -> list[int]:
    """The indices, in order, of `count` of the `vectors` (volume, 3) that lie far apart, sign aside.

    Scanners' tables often sweep the sphere in turn, so that their first directions are close together.
    """
    if count == 0:
        return []
    distances = np.minimum(cdist(vectors, vectors), cdist(vectors, -vectors))
    repulsion = 1 / (distances + 1e-3) ** 2
    chosen = [0]
    while len(chosen) < count:
        chosen.append(_least_repelled(repulsion, chosen))
    for _ in range(3 * count):
        chosen = chosen[1:]
        chosen.append(_least_repelled(repulsion, chosen))
    return sorted(chosen)


def _least_repelled(repulsion: Array, chosen: list[int]) -> int:
    energy = repulsion[chosen].sum(axis=0)
    energy[chosen] = np.inf
    return int(np.argmin(energy))
