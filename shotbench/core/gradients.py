"""The diffusion gradient table."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array, checked, require_finite
from shotbench.core.errors import InputError

B0_THRESHOLD = 50.0
"""Volumes up to this b-value, in s/mm², count as b=0, as they do in dipy."""


@dataclass(frozen=True, eq=False)
class GradientTable:
    """`bvals` (volume) in s/mm², and `bvecs` (volume, 3) as (x, y, z) along the image axes."""

    bvals: Array
    bvecs: Array

    def __post_init__(self) -> None:
        bvals = checked("bvals", self.bvals, "real", volume=None)
        bvecs = checked("bvecs", self.bvecs, "real", finite=False, volume=len(bvals), xyz=3)
        if (bvals < 0).any():
            raise InputError(f"bvals contains the negative value {bvals.min():g}")
        # Scanners and converters write NaN for the direction that a b=0 volume does not have.
        bvecs = np.where((bvals <= B0_THRESHOLD)[:, None] & np.isnan(bvecs), 0, bvecs)
        require_finite("bvecs", bvecs)
        object.__setattr__(self, "bvals", bvals)
        object.__setattr__(self, "bvecs", bvecs)

    def __len__(self) -> int:
        return len(self.bvals)

    @property
    def is_b0(self) -> Array:
        return self.bvals <= B0_THRESHOLD

    @property
    def shells(self) -> list[Array]:
        """The volumes of each shell, the highest first. A shell reaches 10% below its largest b-value."""
        left, shells = ~self.is_b0, []
        while left.any():
            shells.append(np.flatnonzero(left & (self.bvals >= 0.9 * self.bvals[left].max())))
            left[shells[-1]] = False
        return shells

    @property
    def directions(self) -> Array:
        """(volume, 3): `bvecs` as unit vectors, or zero, in double precision."""
        vectors = self.bvecs.astype(float)
        return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30)

    @property
    def moments(self) -> Array:
        """(volume, 3): each gradient relative to one of b = 1000. It is zero for b=0 volumes."""
        return self.directions * np.sqrt(self.bvals * ~self.is_b0 / 1000)[:, None]
