"""What all subjects share: maps that are computed once from the right half of the MNI152 template."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.phantoms.cohort.geometry import HalfVolume, Triple, mix, rounded_minimum, step, voxel_centres
from shotbench.phantoms.cohort.regions import CEREBELLUM, DEEP_BRAIN, union
from shotbench.phantoms.mni import template_image

_BOX = np.s_[98:175, 23:212, 0:159]
_ORIGIN_MM = (0.0, -111.0, -72.0)
_MARGIN = 13
_WIDE_ORIGIN_MM = (0.0, -111.0 - 2 * _MARGIN, -72.0)
_IN_THE_VENTRICLE_MM = (12, -12, 24)
_VALLEY_CURVATURE = 2.5


@dataclass(frozen=True, eq=False)
class Template:
    """The maps of the template. Distances are in mm.

    Attributes:
        depth: the distance below the brain's smooth outer surface, which is negative outside it.
        outwards: four channels. They are the depth below the hemisphere's surface, its flat inner side
            included, and the vector that points to that surface. The vector fades in the hemisphere's middle.
        sulci: the distance to the middle of the nearest sulcus.
        tissues: the shares of fluid and of white matter.
        parts: three channels. They are the distance outside the lateral ventricles, the share that has no
            folded cortex, and the share of cerebellum.
    """

    depth: HalfVolume
    outwards: HalfVolume
    sulci: HalfVolume
    tissues: HalfVolume
    parts: HalfVolume


@cache
def template() -> Template:
    t1, grey, white = (np.ascontiguousarray(template_image(n)[_BOX], np.float32) for n in ("t1", "gm", "wm"))
    inside = (t1 > 0).astype(np.float32)
    white /= 255
    fluid = np.clip(inside - grey / 255 - white, 0, 1)

    padding = [(0, _MARGIN), (_MARGIN, _MARGIN), (0, _MARGIN)]
    depth = _blurred(_signed_distance(np.pad(_blurred(inside, 1.0)[::2, ::2, ::2], padding)) * 2, 1.2)
    # The skull is smoother than the brain.
    depth = mix(depth, _blurred(depth, 3.0) + 0.4, step(-depth - 3, 6.0))
    near_depth = depth[:-_MARGIN, _MARGIN:-_MARGIN, :-_MARGIN]

    points = voxel_centres(near_depth.shape, _ORIGIN_MM, 2.0)
    ventricles = _ventricles(fluid[::2, ::2, ::2], points)
    cerebellum = union(CEREBELLUM, points, 3.0)
    unfolded = np.maximum.reduce([union(DEEP_BRAIN, points, 2.5), cerebellum, step(4.5 - ventricles, 3.0)])

    folded = _doubled((unfolded < 0.5) & (near_depth > 1.5), t1.shape)
    valleys = _valleys(_blurred(np.where(t1 > 0, t1, 90), 0.9)) & (white < 0.25)
    valleys[0] = white[0] < 0.3
    sulci = ndimage.distance_transform_edt(~(folded & (valleys | (fluid > 0.75)))).astype(np.float32)
    # Where the template is sure of white matter, no cortex may cut it off from its gyrus.
    sulci += 2.2 * np.maximum(white - 0.1, 0)
    return Template(
        depth=_volume([depth], _WIDE_ORIGIN_MM, 2.0),
        outwards=_volume(_outwards(near_depth, points), _ORIGIN_MM, 2.0),
        sulci=_volume([_blurred(sulci, 0.6)], _ORIGIN_MM, 1.0),
        tissues=_volume([fluid, white], _ORIGIN_MM, 1.0),
        parts=_volume([ventricles, unfolded, cerebellum], _ORIGIN_MM, 2.0),
    )


def _volume(channels: list[Array], origin_mm: Triple, voxel_mm: float) -> HalfVolume:
    return HalfVolume(np.ascontiguousarray(np.stack(channels, axis=-1), np.float32), origin_mm, voxel_mm)


def _blurred(values: Array, voxels: float) -> Array:
    return ndimage.gaussian_filter(values, voxels, mode="mirror", truncate=3)


def _doubled(values: Array, shape: tuple[int, ...]) -> Array:
    return values[np.ix_(*(np.arange(n) // 2 for n in shape))]


def _signed_distance(share: Array) -> Array:
    """Return the distance in voxels inside the surface on which `share` is one half."""
    inside = share > 0.5
    distance = ndimage.distance_transform_edt(inside) - ndimage.distance_transform_edt(~inside)
    return (distance - np.sign(distance) + share - 0.5).astype(np.float32)


def _ventricles(fluid: Array, points: Array) -> Array:
    """Return the distance in mm outside the lateral ventricle, on voxels of 2 mm."""
    x, y, z = np.moveaxis(points, -1, 0)
    # The ventricle touches the cisterns behind the thalamus, so they are cut off.
    allowed = (x >= 2) & (z > -6) & ~((y < -4) & (z < 17) & (x < 20))
    labels, _ = ndimage.label((fluid > 0.5) & allowed)
    seed = tuple((np.subtract(_IN_THE_VENTRICLE_MM, _ORIGIN_MM) // 2).astype(int))
    return -2 * _blurred(_signed_distance(fluid * ndimage.binary_dilation(labels == labels[seed])), 0.5)


def _valleys(t1: Array) -> Array:
    """Return the voxels that are darker than their neighbours on both sides, along some axis.

    The template is an average of many heads. A sulcus shows in it only as such a faint dark sheet.
    """
    slopes = [np.diff(t1, axis=axis, prepend=t1.take([0], axis)) for axis in range(3)]
    curvatures = [np.roll(slope, -1, axis) - slope for axis, slope in enumerate(slopes)]
    # Only the axis that lies most nearly across the sheet counts, which keeps the sheet thin.
    needed = np.maximum(0.8 * np.maximum.reduce(curvatures), _VALLEY_CURVATURE)
    found = np.zeros(t1.shape, bool)
    for slope, curvature in zip(slopes, curvatures, strict=True):
        found |= (slope < 0) & (slope + curvature >= 0) & (curvature > needed)
    labels, _ = ndimage.label(found, np.ones((3, 3, 3)))
    return found & (np.bincount(labels.ravel()) > 30)[labels]


def _outwards(depth: Array, points: Array) -> list[Array]:
    x, y, z = np.moveaxis(points, -1, 0)
    # The hemispheres are joined within the arch of the corpus callosum, so they have no surface there.
    joined = np.maximum(1 - np.hypot((y + 7) / 44, np.maximum(z - 2, 0) / 35), 0)
    below = rounded_minimum(depth, x + 90 * joined, 4.0)
    smooth = ndimage.gaussian_filter(below, (1.0, 2.0, 2.0), mode="nearest")
    return [below, *(-part for part in np.gradient(smooth, 2.0))]
