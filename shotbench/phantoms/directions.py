"""Evenly spread diffusion directions."""

from functools import lru_cache

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.gradients import GradientTable

GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def single_shell(directions: int, bvalue: float) -> GradientTable:
    """One b=0 volume, then `directions` volumes at `bvalue`."""
    bvals = np.array([0] + [bvalue] * directions, np.float32)
    return GradientTable(bvals, np.vstack([np.zeros(3), even_directions(directions)]).astype(np.float32))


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
