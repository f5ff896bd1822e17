"""Compares the shapes that a file declares for the arrays of a case, before any of them is read."""

from collections.abc import Mapping
from math import prod

from shotbench.core.acquisition import check_centre_size, check_image_sizes, check_sampling_kind
from shotbench.core.arrays import checked
from shotbench.core.limits import check_array_size, check_matrix
from shotbench.formats.cases.named_arrays import LAYOUT, check_complete
from shotbench.formats.stored_array import Shape, check_shape

_FIXED_SIZES = {"yx": 2, "xyz": 3, "pose": 3, "direction": 2, "row": 4, "column": 4}


def check_case_shapes(shapes: Mapping[str, Shape], matrix: object) -> None:
    """Check that arrays of these `shapes`, which are named as in LAYOUT, can make a case of this `matrix`."""
    check_complete(shapes)
    ny, nx = checked("matrix", matrix, "integer", yx=2).tolist()
    check_matrix((ny, nx))
    check_shape("kspace", kspace := shapes["kspace"], **dict.fromkeys(LAYOUT["kspace"][1]))
    check_array_size("kspace", kspace, itemsize=4)
    check_sampling_kind("lines" in shapes, "trajectory" in shapes, kspace[-1], (ny, nx))
    sizes = _FIXED_SIZES | {"y": ny, "x": nx, "other_coil": kspace[2]}
    sizes |= {} if "slice_phase" in shapes else {"slice": 1}
    # The first array that has an axis sets its size for all later ones.
    for name, (_, axes) in LAYOUT.items():
        if (shape := shapes.get(name)) is None:
            continue
        if not axes:
            check_shape(name, (prod(shape),), n=1)
            continue
        check_shape(name, shape, **{axis: sizes.get(axis) for axis in axes})
        if axes[-2:] == ("ky", "kx"):
            check_centre_size(name, shape[-2:], (ny, nx))
        if name != "calibration":  # its size does not depend on that of the navigator
            sizes.update(zip(axes, shape, strict=True))
    check_image_sizes(kspace, sizes["slice"], (ny, nx))
