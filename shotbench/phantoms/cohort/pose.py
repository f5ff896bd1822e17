"""A subject's size, pose and shape: the map from the scanner to the template."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from shotbench.core.arrays import Array
from shotbench.phantoms.cohort.geometry import side, step, unit, without
from shotbench.phantoms.cohort.randomness import Chance
from shotbench.phantoms.cohort.template import template
from shotbench.phantoms.head import COIL_CENTRE_MNI_MM

# The template is larger than most brains.
_LENGTH = (0.88, 0.98)
_WIDTH_OVER_LENGTH = (0.93, 1.05)
_LARGEST_TURN_DEGREES = (8.0, 4.0, 6.0)
_LARGEST_SHIFT_MM = (4.0, 3.0, 0.0)
_LARGEST_COIL_OFFSET_MM = (4.0, 5.0, 4.0)

# Each warp has a wavelength and a standard deviation, in mm.
_SKULL_WARP = (150.0, 1.1)
_LOBE_WARP = (55.0, 2.0)
_GYRUS_WARP = (22.0, 0.95)


@dataclass(frozen=True, eq=False)
class Places:
    """Points of one head, and where they fall in the template.

    Attributes:
        own: (point, 3), in the head's own MNI coordinates.
        skull: (point, 3), in the template, after the warp that shapes the skull.
        brain: (point, 3), in the template, after the warps of the lobes and the gyri too.
        depth: the distance in mm below the brain's smooth outer surface.
        below: the distance in mm below the surface of the hemisphere, its flat inner side included.
        outwards: (point, 3), towards that surface. Its length falls from 1 to 0 deep in the hemisphere.
    """

    own: Array
    skull: Array
    brain: Array
    depth: Array
    below: Array
    outwards: Array


def pose(chance: Chance) -> tuple[Array, Array]:
    """Return `Head.to_mni`, and the rotation (3, 3) in it, from image axes to MNI axes.

    Heights are not scaled, so that a slice at a given height shows the same level in every subject.
    """
    generator = chance.stream("pose")
    long = generator.uniform(*_LENGTH)
    size = np.array([long * generator.uniform(*_WIDTH_OVER_LENGTH), long, 1])
    angles = generator.triangular(-1, 0, 1, 3) * _LARGEST_TURN_DEGREES
    rotation = Rotation.from_euler("xyz", angles, degrees=True).as_matrix() * (-1, -1, 1)
    to_mni = np.eye(4)
    to_mni[:3, :3] = rotation / size[:, None]
    to_mni[:3, 3] = COIL_CENTRE_MNI_MM + generator.uniform(-1, 1, 3) * _LARGEST_SHIFT_MM
    return to_mni, rotation


def coil_offset(chance: Chance) -> tuple[float, float, float]:
    x, y, z = (chance.stream("coil").uniform(-1, 1, 3) * _LARGEST_COIL_OFFSET_MM).tolist()
    return x, y, z


def skull_shape(chance: Chance, own: Array) -> tuple[Array, Array]:
    """Return the points in the template, and their depth in mm below the brain's outer surface."""
    skull = own + _warp(chance, "skull", own, _SKULL_WARP) * np.array([1, 1, 0.6], np.float32)
    return skull, template().depth.at(skull)[:, 0]


def places(chance: Chance, own: Array, skull: Array, depth: Array) -> Places:
    """Warp the brain within its skull. Each hemisphere has its own warp, so the brain is not symmetric."""
    surface = template().outwards.at(skull)
    below, outwards = surface[:, 0], surface[:, 1:]
    outwards[:, 0] *= side(skull)
    shift = _warp(chance, "lobes", own, _LOBE_WARP) + _warp(chance, "gyri", own, _GYRUS_WARP)
    # Folds slide along the surface and never through it. The deep brain varies less than the cortex.
    shift = without(shift, unit(outwards), step(10 - below, 14.0))
    cortical = np.maximum(step(24 - depth, 20.0), 0.7 * step(8 - below, 10.0))
    shift *= (0.45 + 0.55 * cortical)[:, None]
    return Places(own, skull, skull + shift, depth, below, outwards)


def _warp(chance: Chance, name: str, points: Array, scale: tuple[float, float]) -> Array:
    wavelength, deviation = scale
    return deviation * chance.fields(name, points, wavelength)[:3].T
