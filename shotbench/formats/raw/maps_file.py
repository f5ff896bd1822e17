"""The coil maps that the option `maps_file` names."""

from pathlib import Path

from shotbench.core.arrays import Array, checked
from shotbench.core.errors import InputError, located
from shotbench.formats.containers.any_array import in_order, open_named
from shotbench.formats.containers.cfl import cfl_sizes, open_cfl
from shotbench.formats.options import ReadOptions, named_file
from shotbench.formats.raw.measured_kspace import axis_names
from shotbench.formats.stored_array import Block, StoredArray, check_shape

MAPS_AXES = ("coil", "slice", "y", "x")


def given_maps(options: ReadOptions) -> StoredArray | None:
    """Open the coil maps in `maps_file` as (coil, slice, y, x). Return None if that option is not set."""
    if (path := named_file(options, "maps_file")) is None:
        return None
    stored = open_coil_array(
        path, options.maps_variable, options.maps_axes, "the coil maps", ("coil_maps", "coil")
    )

    def read_block(block: Block) -> Array:
        assert stored.read_block is not None
        maps = stored.read_block(block)
        with located(path):
            return checked("the coil maps", maps, "complex", finite=True, **dict.fromkeys(MAPS_AXES))

    return StoredArray.in_blocks(stored.shape, read_block)


def open_coil_array(
    path: Path, variable: str | None, axes: tuple[str, ...] | None, what: str, usual: tuple[str, ...]
) -> StoredArray:
    """Open an array as (coil, slice, y, x). Without `axes`, it has those axes, or BART's dimensions."""
    if axes is None and variable is None and path.suffix.lower() == ".cfl":
        sizes = cfl_sizes(path)
        plane = ("readout", "along") if sizes[0] == 1 and sizes[2] > 1 else ("y", "x")
        return open_cfl(
            path, ("coil", "slice", *plane), f"a single set of {what} (ecalib -m1)", in_blocks=True
        )
    stored = open_named(path, variable, usual)
    with located(path):
        names = axis_names(axes or (("coil", "y", "x") if len(stored.shape) == 3 else MAPS_AXES), MAPS_AXES)
    return in_order(path, stored, what, names, MAPS_AXES)


def maps_of_group(
    maps: StoredArray | None, size: tuple[int, ...], slices: list[int], total: int, chosen: bool = True
) -> StoredArray | None:
    """Return the coil maps of a group's `slices`, for a scan whose `size` is (coil, y, x).

    `maps` must cover all `total` slices. If the user has `chosen` the group, they may cover only its slices.
    """
    if maps is None:
        return None
    own = slices_of_group(maps, "maps_file", slices, total, chosen)
    check_shape("coil_maps", own.shape, coil=size[0], slice=len(slices), y=size[1], x=size[2])
    return own


def slices_of_group(array: StoredArray, key: str, slices: list[int], total: int, chosen: bool) -> StoredArray:
    """Return a group's `slices` of an `array` (coil, slice, y, x), which the option `key` names."""
    if (stored_slices := array.shape[1]) == total:
        return array.taken(1, slices)
    if stored_slices != len(slices) or not chosen:
        raise InputError(
            f"has {total} slice(s), but {key} has {stored_slices}; its axes must be (coil, slice, y, x), "
            "with all slices, or with those of the group that the option group names"
        )
    return array
