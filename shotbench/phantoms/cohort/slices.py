"""Assemble a subject's slices into a phantom."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.gradients import GradientTable
from shotbench.core.grid import Grid
from shotbench.phantoms.brain import SLICE_RANGE_MM, check_slices, coil_heights
from shotbench.phantoms.cohort.compartments import FAT, MUSCLE, SKIN, Compartment
from shotbench.phantoms.cohort.contents import brain_contents
from shotbench.phantoms.cohort.pose import coil_offset, places, pose, skull_shape
from shotbench.phantoms.cohort.randomness import Chance
from shotbench.phantoms.cohort.scalp import REACH_MM, distance_outside, scalp
from shotbench.phantoms.head import Head
from shotbench.phantoms.microstructure import Contrast
from shotbench.phantoms.phantom import Phantom

_USUAL_HEIGHTS_MM = (-4.0, 40.0)
_CLEARANCE_MM = 8.0
_SHARPEST_EDGE_MM = 0.6


def cohort(
    grid: Grid, gradients: GradientTable, number: int, offsets_mm: tuple[float, ...], slice_mm: float | None
) -> Phantom:
    """Return axial slices of one subject.

    Parameters:
        grid: where the slices are sampled.
        gradients: one entry per volume.
        number: any whole number from 0 up. It alone determines the subject.
        offsets_mm: the heights of the slices about the middle of their group.
        slice_mm: the MNI height of that middle, or None to let the subject draw it.

    Raises:
        InputError: if a slice lies outside the head.
    """
    chance = Chance(number)
    middle = _drawn_height(chance, offsets_mm) if slice_mm is None else slice_mm
    slices_mm = tuple(middle + offset for offset in offsets_mm)
    check_slices(slices_mm)
    heights_mm, shape = coil_heights(slices_mm), (len(slices_mm), *grid.matrix)
    edge_mm = max(_SHARPEST_EDGE_MM, float(np.mean(np.divide(grid.fov_mm, grid.matrix))))

    to_mni, rotation = pose(chance)
    own = (grid.points_mm(heights_mm).reshape(-1, 3) @ to_mni[:3, :3].T + to_mni[:3, 3]).astype(np.float32)
    skull, depth = skull_shape(chance, own)
    outside = distance_outside(skull, depth)
    head, brain = np.flatnonzero(outside < REACH_MM), np.flatnonzero(depth > -edge_mm / 2)
    layers = scalp(chance, skull[head], depth[head], outside[head], edge_mm)
    inner = brain_contents(chance, places(chance, own[brain], skull[brain], depth[brain]), rotation, edge_mm)
    water = [replace(part, voxels=brain[part.voxels]) for part in inner.compartments]
    water += [Compartment(SKIN, head, layers.skin), Compartment(MUSCLE, head, layers.muscle)]

    def on_grid(values: Array, voxels: Array) -> Array:
        filled = np.zeros((len(own), *values.shape[1:]), values.dtype)
        filled[voxels] = values
        return filled.reshape(*shape, *values.shape[1:])

    return Phantom(
        grid=grid,
        gradients=gradients,
        signal=_signal(water, gradients, shape),
        mask=(depth > 0).reshape(shape),
        heights_mm=heights_mm,
        fibre_directions=on_grid(inner.fibre_directions, brain),
        fibre_fractions=on_grid(inner.fibre_fractions, brain),
        lesions=on_grid(inner.tissues.lesion, brain),
        head=Head(
            to_mni=to_mni,
            intracranial=on_grid(layers.intracranial, head),
            fluid=on_grid(inner.tissues.fluid, brain),
            vessels=on_grid(inner.tissues.blood, brain),
            outline=on_grid(layers.outline, head),
            fat=_signal([Compartment(FAT, head, layers.fat)], gradients, shape),
        ),
        coil_offset_mm=coil_offset(chance),
    )


def _drawn_height(chance: Chance, offsets_mm: tuple[float, ...]) -> float:
    """Draw a usual height for the middle of the group, such that its outer slices stay in the brain."""
    lowest = SLICE_RANGE_MM[0] + _CLEARANCE_MM - min(offsets_mm)
    highest = SLICE_RANGE_MM[1] - _CLEARANCE_MM - max(offsets_mm)
    if lowest > highest:
        return (lowest + highest) / 2
    low, high = np.clip(_USUAL_HEIGHTS_MM, lowest, highest)
    return chance.uniform("slice", (low, high))


def _signal(
    compartments: list[Compartment], gradients: GradientTable, shape: tuple[int, ...]
) -> Callable[[int, Contrast], Array]:
    bvals, directions = gradients.bvals.tolist(), gradients.directions.astype(np.float32)

    def signal(volume: int, contrast: Contrast) -> Array:
        image = np.zeros(shape, np.float32)
        for part in compartments:
            image.reshape(-1)[part.voxels] += part.signal(bvals[volume], directions[volume], contrast)
        return image

    return signal
