"""The phantoms `brain` and `brainweb`: axial slices of tissue maps in MNI space, with fibre bundles.

Image axes run towards the subject's left (x), back (y) and top (z), the radiological view.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import expit

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.gradients import GradientTable
from shotbench.core.grid import Grid
from shotbench.phantoms.anatomy import Anatomy, Slab
from shotbench.phantoms.bundles import bundle_fields
from shotbench.phantoms.head import COIL_CENTRE_MNI_MM
from shotbench.phantoms.microstructure import CSF, GREY, LESION, WHITE, Microstructure
from shotbench.phantoms.mni import TEMPLATE
from shotbench.phantoms.phantom import Phantom, modelled_phantom

SLICE_RANGE_MM = (-60.0, 75.0)
_MNI_TO_IMAGE = np.array([-1, -1, 1])
_FIBRES = 3
_SUPERFICIAL_DENSITY = 0.25
# The share of white matter that is fibre; the isotropic rest stands for glia and dispersion.
_BUNDLE_COHERENCE, _SUPERFICIAL_COHERENCE = 0.92, 0.55


def brain(
    grid: Grid, gradients: GradientTable, slices_mm: tuple[float, ...], anatomy: Anatomy = TEMPLATE
) -> Phantom:
    """The slices at the MNI heights `slices_mm`."""
    model, mask = _microstructure(grid, slices_mm, anatomy)
    phantom = modelled_phantom(grid, gradients, model, mask, coil_heights(slices_mm))
    return replace(phantom, lesions=model.isotropic[LESION] if anatomy is TEMPLATE else None)


def coil_heights(slices_mm: tuple[float, ...]) -> tuple[float, ...]:
    """MNI heights, as heights above the centre of the coil array."""
    return tuple(z - float(COIL_CENTRE_MNI_MM[2]) for z in slices_mm)


def check_slices(slices_mm: tuple[float, ...]) -> None:
    low, high = SLICE_RANGE_MM
    for height in slices_mm:
        if not low <= height <= high:
            raise InputError(
                f"a slice at {height:g} mm is outside the head, which spans {low:g} to {high:g} mm; "
                "change slice_mm, slice_gap_mm or multiband"
            )


@lru_cache(maxsize=2)
def _microstructure(
    grid: Grid, slices_mm: tuple[float, ...], anatomy: Anatomy
) -> tuple[Microstructure, Array]:
    """The contents of each voxel, and the brain mask."""
    check_slices(slices_mm)
    parts = zip(*(_one_slice(grid, height, anatomy) for height in slices_mm), strict=True)
    csf, grey, white, lesion, fractions, directions = (np.stack(p).astype(np.float32) for p in parts)
    isotropic = {CSF: csf, GREY: grey, WHITE: white - fractions.sum(axis=-1), LESION: lesion}
    return Microstructure(isotropic, fractions, directions), csf + grey + white + lesion > 0.5


def _one_slice(grid: Grid, height: float, anatomy: Anatomy) -> tuple[Array, ...]:
    y, x = grid.positions_mm()
    points = np.stack([-x, COIL_CENTRE_MNI_MM[1] - y, np.full_like(x, height)], axis=-1)
    slab = Slab(anatomy, points)
    csf, grey, white = slab.tissues()
    affected = _lesion(points) * (anatomy is TEMPLATE)
    lesion, grey, white = (grey + white) * affected, grey * (1 - affected), white * (1 - affected)

    fractions, directions = np.zeros((*grid.matrix, _FIBRES)), np.zeros((*grid.matrix, _FIBRES, 3))
    inside = white > 0.005
    shares, directions[inside] = _fibres(points[inside], slab.white_matter_structure()[inside])
    fractions[inside] = shares * white[inside, None]
    directions *= _MNI_TO_IMAGE * (fractions > 0)[..., None]
    return csf, grey, white, lesion, fractions, directions


def _lesion(points: Array) -> Array:
    """A column of restricted diffusion in the left hemisphere, since the template alone hides flips."""
    distance = np.linalg.norm((points - (-40, -61, 18)) / (5, 5, 45), axis=-1)
    return expit((1 - distance) / 0.08)


def _fibres(points: Array, structure: Array) -> tuple[Array, Array]:
    """The strongest fibres at each point: their shares of the white matter, and their directions."""
    density, direction = bundle_fields(points)
    # Away from the bundles, fibres run outwards to the cortex, along the blades of the gyri.
    damping = np.eye(3) + structure / 4e-4
    outwards = np.linalg.solve(damping, (points - COIL_CENTRE_MNI_MM + (0, 0, 0.01))[..., None])[..., 0]
    outwards /= np.linalg.norm(outwards, axis=-1, keepdims=True)
    superficial = _SUPERFICIAL_DENSITY * (1 - density.max(axis=1, initial=0)) ** 4
    density = np.column_stack([density, superficial])
    direction = np.concatenate([direction, outwards[:, None]], axis=1)
    coherence = np.append(np.full(density.shape[1] - 1, _BUNDLE_COHERENCE), _SUPERFICIAL_COHERENCE)

    order = np.argsort(-density, axis=1)[:, : _FIBRES + 1]
    ranked = np.take_along_axis(density, order, axis=1)
    # Measured from the first fibre left out, shares stay continuous where the ranking changes.
    weights = ranked[:, :-1] - ranked[:, -1:]
    shares = coherence[order[:, :-1]] * weights / weights.sum(axis=1, keepdims=True)
    shares[shares < 1e-3] = 0
    largest_first = np.argsort(-shares, axis=1)
    kept = np.take_along_axis(order, largest_first, axis=1)
    return np.take_along_axis(shares, largest_first, axis=1), np.take_along_axis(
        direction, kept[..., None], 1
    )
