"""What every phantom hands to the simulator."""

from collections.abc import Callable
from dataclasses import dataclass

from shotbench.core.arrays import Array
from shotbench.core.gradients import GradientTable
from shotbench.core.grid import Grid
from shotbench.phantoms.head import Head
from shotbench.phantoms.microstructure import Contrast, Microstructure


@dataclass(frozen=True, eq=False)
class Phantom:
    """Slices of an object, sampled on the simulator's grid.

    Attributes:
        grid: where the arrays below are sampled.
        gradients: one entry per volume.
        signal: the image (slice, y, x) of a volume, given its index and the contrast.
        mask: (slice, y, x), the brain.
        heights_mm: each slice's position above the centre of the coil array.
        size: the object's size relative to an adult head; the coil array is scaled by it.
        fibre_directions: (slice, y, x, fibre, 3), where they are known.
        fibre_fractions: (slice, y, x, fibre), where they are known.
        lesions: (slice, y, x), the share of each voxel that is lesion, if the phantom models lesions.
        head: its pose, skull and scalp. None stands for a `plain_head`.
        coil_offset_mm: (x, y, z), how far the coil array lies from its usual place.
    """

    grid: Grid
    gradients: GradientTable
    signal: Callable[[int, Contrast], Array]
    mask: Array
    heights_mm: tuple[float, ...] = (0.0,)
    size: float = 1.0
    fibre_directions: Array | None = None
    fibre_fractions: Array | None = None
    lesions: Array | None = None
    head: Head | None = None
    coil_offset_mm: tuple[float, float, float] | None = None


def modelled_phantom(
    grid: Grid,
    gradients: GradientTable,
    model: Microstructure,
    mask: Array,
    heights_mm: tuple[float, ...],
    size: float = 1.0,
) -> Phantom:
    bvals, bvecs = gradients.bvals.tolist(), gradients.directions.astype(model.fibre_directions.dtype)
    return Phantom(
        grid=grid,
        gradients=gradients,
        signal=lambda volume, contrast: model.signal(bvals[volume], bvecs[volume], contrast),
        mask=mask,
        heights_mm=heights_mm,
        size=size,
        fibre_directions=model.fibre_directions,
        fibre_fractions=model.fibre_fractions,
    )
