"""The off-resonance that the air cavities of a head cause, after shimming.

The head is an ellipsoid of tissue, inside which its own field is uniform. Each cavity is a sphere of air,
whose field is that of a dipole. The scanner's shim then removes the best fit of second order over the brain.
"""

from itertools import combinations_with_replacement

import numpy as np

from shotbench.core.arrays import Array
from shotbench.phantoms.head import COIL_CENTRE_MNI_MM, Head
from shotbench.simulators.relaxation import GAMMA_HZ_PER_T

AIR_OVER_TISSUE = 9.4e-6
"""The difference in magnetic susceptibility."""

# Each cavity's centre in MNI space and its radius, in mm. They are model-drawn after textbook anatomy.
_CAVITIES = np.array(
    [
        *((side * 9, 83, -22, 8) for side in (-1, 1)),  # frontal sinuses
        (0, 48, -45, 14),  # ethmoid cells and nose
        (0, 14, -45, 12),  # sphenoid sinus
        *((side * 26, 45, -72, 15) for side in (-1, 1)),  # maxillary sinuses
        *((side * 56, -26, -47, 11) for side in (-1, 1)),  # ear canals and mastoid cells
    ],
    float,
)
_SIZE_SPREAD, _SCATTER_MM = 0.1, 1.5
_SHIMMED_MM = np.array([62.0, 80.0, 48.0])  # the half-axes of the ellipsoid that the shim sees


def sphere_field(offsets_mm: Array, radius_mm: float) -> Array:
    """Return the relative change of a field along z, at `offsets_mm` (..., xyz) from a sphere of air.

    Inside the sphere, where there is no signal, the field fades to zero at the centre.
    """
    squared = (offsets_mm**2).sum(axis=-1)
    shape = (3 * offsets_mm[..., 2] ** 2 - squared) / np.maximum(squared, radius_mm**2) ** 2.5
    return AIR_OVER_TISSUE / 3 * radius_mm**3 * shape


def head_field(points_mm: Array, head: Head, tesla: float, generator: np.random.Generator) -> Array:
    """Return the field in Hz at `points_mm` (..., xyz). `generator` varies the cavities' sizes and places."""
    from_mni = np.linalg.inv(head.to_mni)

    def in_scanner(mni: Array) -> Array:
        return mni @ from_mni[:3, :3].T + from_mni[:3, 3]

    changes = generator.standard_normal(_CAVITIES.shape)
    centres = in_scanner(_CAVITIES[:, :3] + _SCATTER_MM * changes[:, :3])
    radii = _CAVITIES[:, 3] * np.exp(_SIZE_SPREAD * changes[:, 3]) * abs(np.linalg.det(from_mni)) ** (1 / 3)

    def unshimmed(points: Array) -> Array:
        return np.sum([sphere_field(points - c, r) for c, r in zip(centres, radii, strict=True)], axis=0)

    cube = np.stack(np.meshgrid(*[np.linspace(-1, 1, 15)] * 3), axis=-1).reshape(-1, 3)
    brain = in_scanner(COIL_CENTRE_MNI_MM + cube[np.linalg.norm(cube, axis=1) <= 1] * _SHIMMED_MM)
    shim = np.linalg.lstsq(_shim_terms(brain), unshimmed(brain))[0]
    return (GAMMA_HZ_PER_T * tesla * (unshimmed(points_mm) - _shim_terms(points_mm) @ shim)).astype(
        np.float32
    )


def _shim_terms(points_mm: Array) -> Array:
    """Return all polynomials up to second order, as (..., term)."""
    factors = [np.ones(points_mm.shape[:-1]), *np.moveaxis(points_mm / 100, -1, 0)]
    return np.stack([a * b for a, b in combinations_with_replacement(factors, 2)], axis=-1)
