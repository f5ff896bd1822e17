"""Where simulated slices lie."""

from collections.abc import Sequence

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.geometry import Geometry, even_spacing, placed, stacked
from shotbench.phantoms.head import COIL_CENTRE_MNI_MM
from shotbench.simulators.protocol import Protocol


def slice_affine(protocol: Protocol, heights_mm: Sequence[float]) -> Array | None:
    """Built-in phantoms lie in MNI space. Of a user's images, only a group's spacing is known."""
    keys, spacing = protocol.scenario, even_spacing(heights_mm)
    if spacing is None or not (keys.source == "phantom" or (keys.source == "dwi" and keys.multiband > 1)):
        return None
    centre = COIL_CENTRE_MNI_MM * (keys.source == "phantom") + (0, 0, heights_mm[0])
    return placed(protocol.grid.matrix, protocol.grid.fov_mm, centre, spacing)


def folded_affine(scans: list[Acquisition]) -> Array | None:
    """None unless the slices rise in equal steps, in the order given."""
    try:
        whole, order = stacked([Geometry.of(scan) for scan in scans], [""] * len(scans))
    except InputError:
        return None
    return whole.affine if order == sorted(order) else None
