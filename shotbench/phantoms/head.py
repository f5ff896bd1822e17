"""What the simulator needs to know about a head besides its signal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.phantoms.microstructure import Contrast

COIL_CENTRE_MNI_MM = np.array([0.0, -18.0, 10.0])
"""The point of the MNI template that lies at the centre of the coil array."""


@dataclass(frozen=True, eq=False)
class Head:
    """The parts of a head that move, or disturb the field, in their own way.

    All maps are (slice, y, x) on the simulator's grid. Shares run from 0 to 1.

    Attributes:
        to_mni: (4, 4), from (x, y, z, 1) in mm to the head's own MNI coordinates (right, front, top).
            It holds the head's size and pose. x and y are positions on the grid, and z is a slice's height.
        intracranial: the share that lies inside the skull. It falls to 0 within the skull's dark bone.
        fluid: the share of cerebrospinal fluid, if it is known.
        vessels: the share of blood vessels, if it is known.
        outline: True within the skin, if the phantom has a scalp.
        fat: the signal that the scalp's fat would give without fat suppression, from a volume's index and
            the contrast. It is not part of the phantom's `signal`.
    """

    to_mni: Array
    intracranial: Array
    fluid: Array | None = None
    vessels: Array | None = None
    outline: Array | None = None
    fat: Callable[[int, Contrast], Array] | None = None

    def mni_points(self, points_mm: Array) -> Array:
        """Return the head's own MNI coordinates (..., 3) of points (..., xyz) in the scanner."""
        return points_mm @ self.to_mni[:3, :3].T + self.to_mni[:3, 3]


def plain_head(grid: Grid, slices: int, size: float = 1.0) -> Head:
    """Return an upright head without a scalp, centred in the coil and `size` times an adult's."""
    to_mni = np.diag([-1 / size, -1 / size, 1 / size, 1])
    to_mni[:3, 3] = COIL_CENTRE_MNI_MM
    return Head(to_mni, np.ones((slices, *grid.matrix), np.float32))
