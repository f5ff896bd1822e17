"""Parts of the brain that the template does not label, as model-drawn ellipsoids in MNI space."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.phantoms.cohort.geometry import Triple, length, on_the_right, step


@dataclass(frozen=True)
class Ellipsoid:
    """An ellipsoid in the right hemisphere, and its mirror image. `shear` moves x with the distance in y."""

    centre_mm: Triple
    radii_mm: Triple
    shear: float = 0.0

    def share(self, points: Array, edge_mm: float) -> Array:
        """Return 1 inside and 0 outside, with an edge that is about `edge_mm` wide."""
        offsets = on_the_right(points) - np.array(self.centre_mm, np.float32)
        offsets[..., 0] -= self.shear * offsets[..., 1]
        radius = length(offsets / np.array(self.radii_mm, np.float32))
        return step((1 - radius) * min(self.radii_mm), edge_mm)


def union(parts: tuple[Ellipsoid, ...], points: Array, edge_mm: float) -> Array:
    return np.maximum.reduce([part.share(points, edge_mm) for part in parts])


BRAINSTEM = Ellipsoid((0, -28, -38), (20, 20, 45))

DEEP_BRAIN = (
    Ellipsoid((0, -14, 0), (29, 25, 26)),
    Ellipsoid((17, 1, 1), (16, 27, 22), shear=-0.25),
    Ellipsoid((25, -20, -15), (12, 23, 14)),
    BRAINSTEM,
)
"""The thalami, the basal ganglia, the hippocampi and the brainstem, which have no folded cortex."""

CEREBELLUM = (Ellipsoid((18, -60, -44), (39, 34, 24)), Ellipsoid((0, -56, -26), (28, 25, 25)))

SYLVIAN_FISSURE = Ellipsoid((42, -4, 0), (22, 42, 26))

CHOROID_PLEXUS = (Ellipsoid((26, -38, 9), (5, 9, 12)), Ellipsoid((9, -18, 19), (3, 20, 5), shear=-0.45))

NUCLEI = {
    "caudate nucleus": (Ellipsoid((13, 9, 9), (8, 17, 17)), 0.85),
    "thalamus": (Ellipsoid((11, -19, 7), (13, 17, 12), shear=-0.25), 0.80),
    "putamen": (Ellipsoid((25, 1, 1), (8, 20, 14), shear=-0.3), 0.73),
    "globus pallidus": (Ellipsoid((19, -4, -1), (4.5, 11, 7), shear=-0.5), 0.54),
    "red nucleus": (Ellipsoid((5, -20, -9), (3.5, 4, 4)), 0.66),
    "substantia nigra": (Ellipsoid((10, -17, -13), (3, 7, 5), shear=-0.6), 0.62),
    "dentate nucleus": (Ellipsoid((15, -58, -34), (5, 9, 6)), 0.72),
}
"""Each nucleus, and its T2 relative to that of other tissue. Iron shortens it."""
