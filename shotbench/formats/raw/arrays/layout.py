"""Opens the k-space array of a file, and finds the arrays that go with it."""

from dataclasses import dataclass
from pathlib import Path

from shotbench.core.errors import InputError, located
from shotbench.core.scenario_keys import axis_name
from shotbench.formats.cases.array_set import is_cfl
from shotbench.formats.containers.any_array import array_shapes, in_order, listed_shapes, open_named
from shotbench.formats.containers.cfl import cfl_sizes, open_cfl
from shotbench.formats.options import ReadOptions, named_file
from shotbench.formats.raw.maps_file import MAPS_AXES
from shotbench.formats.raw.measured_kspace import axis_names
from shotbench.formats.stored_array import StoredArray

ON_GRID = ("slice", "volume", "shot", "polarity", "coil", "y", "x")
OFF_GRID = ("slice", "volume", "shot", "polarity", "coil", "interleaf", "sample")
SIDE_ARRAYS = ("maps", "calibration", "ghost", "trajectory")
"""Each has the options NAME_file and NAME_variable. All but the trajectory also have NAME_axes."""


@dataclass(frozen=True, eq=False)
class Layout:
    """K-space with the axes ON_GRID or OFF_GRID.

    Attributes:
        names: the axes as they are stored, or None if they are BART's dimensions.
        assumed_cartesian: whether the dimensions could also be those of non-Cartesian k-space.
    """

    kspace: StoredArray
    cartesian: bool
    names: list[str] | None = None
    assumed_cartesian: bool = False


def open_layout(path: Path, options: ReadOptions, notes: list[str]) -> Layout:
    if is_cfl(path) and options.axes is None:
        return _bart_layout(path, options, notes)
    shapes = array_shapes(path)
    with located(path):
        if options.axes is None:
            what = (
                f"an array of shape {shapes['']}" if "" in shapes else f"the arrays {listed_shapes(shapes)}"
            )
            raise InputError(
                f"contains {what}; if it is k-space, name its axes from {', '.join(ON_GRID)}, as in "
                'axes=["coil","y","x"]. A spiral has the axes interleaf and sample'
            )
        cartesian = "sample" not in map(axis_name, options.axes)
        names = axis_names(options.axes, order := ON_GRID if cartesian else OFF_GRID)
    taken = [
        getattr(options, f"{side}_variable")
        for side in SIDE_ARRAYS
        if named_file(options, f"{side}_file") == path
    ]
    free = {
        name: shape for name, shape in shapes.items() if name not in taken and sum(n > 1 for n in shape) > 1
    }
    fitting = [name for name, shape in free.items() if len(shape) == len(names)]
    usual = ("kspace", *(fitting if len(fitting) == 1 else ()))
    stored = open_named(path, options.variable, usual)
    used = options.variable or next((name for name in usual if name in shapes), None)
    if len(free) > 1 and (others := {name: shape for name, shape in free.items() if name != used}):
        notes.append(
            f"these arrays are left out: {listed_shapes(others)}; maps_variable takes one as coil maps"
        )
    return Layout(in_order(path, stored, "k-space", names, order), cartesian, names)


def _bart_layout(path: Path, options: ReadOptions, notes: list[str]) -> Layout:
    sizes, cartesian = cfl_sizes(path), options.trajectory_file is None
    if cartesian and sizes[0] > 1 and sizes[2] > 1:
        raise InputError(
            f"{path}: has a second phase-encoding dimension, and 3D is not supported; slices go on 13"
        )
    # Non-Cartesian k-space lies on dimensions 1 and 2, and so does a plane that was cut out of 3D k-space.
    plane = ("ky", "kx") if cartesian and sizes[0] > 1 else ("readout", "along")
    if assumed := cartesian and sizes[0] == 1:
        notes.append("dimension 1 is taken as the readout x, and dimension 2 as y; axes sets another order")
    stored = open_cfl(path, ("slice", "volume", "shot", "coil", *plane), "k-space", in_blocks=True)
    return Layout(stored.arranged([0, 1, 2, None, 3, 4, 5]), cartesian, None, assumed)


def with_side_axes(path: Path, options: ReadOptions, layout: Layout) -> ReadOptions:
    """Return `options`, in which an array that is stored like the k-space has its axes in the same order."""
    if layout.names is None or not layout.cartesian:
        return options
    found = {}
    for side, known in (("maps", MAPS_AXES), ("calibration", MAPS_AXES), ("ghost", ON_GRID)):
        file = named_file(options, f"{side}_file")
        alike = file is not None and (file == path or side == "ghost" or (is_cfl(file) and is_cfl(path)))
        if alike and getattr(options, f"{side}_axes") is None:
            found[f"{side}_axes"] = tuple(name for name in layout.names if name in known)
    return options.model_copy(update=found)
