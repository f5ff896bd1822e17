"""The coil maps that the option `maps_file` names."""

from functools import cache
from pathlib import Path

from shotbench.core.arrays import Array, checked
from shotbench.core.errors import InputError, located
from shotbench.formats.containers.cfl import open_cfl
from shotbench.formats.containers.hdf5 import open_dataset
from shotbench.formats.containers.matlab import open_mat
from shotbench.formats.containers.npy import open_npy
from shotbench.formats.options import ReadOptions, named_file
from shotbench.formats.stored_array import StoredArray, check_shape

_AXES = ("coil", "slice", "y", "x")


def given_maps(options: ReadOptions) -> StoredArray | None:
    """Open the coil maps in `maps_file` as (coil, slice, y, x). Return None if that option is not set."""
    if (path := named_file(options, "maps_file")) is None:
        return None
    stored = _open(path).viewed(lambda maps: maps[:, None] if maps.ndim == 3 else maps)
    with located(path):
        check_shape("the coil maps", stored.shape, **dict.fromkeys(_AXES))

    @cache
    def read() -> Array:
        maps = stored.read()
        with located(path):
            return checked("the coil maps", maps, "complex", finite=True, **dict.fromkeys(_AXES))

    return StoredArray(stored.shape, read)


def maps_of_group(
    maps: StoredArray | None, size: tuple[int, ...], slices: list[int], total: int, chosen: bool = True
) -> StoredArray | None:
    """Return the coil maps of a group's `slices`, for a scan whose `size` is (coil, y, x).

    `maps` must cover all `total` slices. If the user has `chosen` the group, they may cover only its slices.
    """
    if maps is None:
        return None
    coils, stored_slices, ny, nx = maps.shape
    if stored_slices != total and not (stored_slices == len(slices) and chosen):
        raise InputError(
            f"has {total} slice(s), but maps_file has {stored_slices}; its axes must be (coil, slice, y, x), "
            "with all slices, or with those of the group that the option group names"
        )
    shape = (coils, len(slices), ny, nx)
    check_shape("coil_maps", shape, coil=size[0], slice=len(slices), y=size[1], x=size[2])
    return StoredArray(shape, lambda: maps.read()[:, slices]) if stored_slices == total else maps


def _open(path: Path) -> StoredArray:
    match path.suffix.lower():
        case ".cfl":
            return open_cfl(path, _AXES, "a single set of coil maps (ecalib -m1)")
        case ".npy":
            return open_npy(path)
        case ".mat":
            return open_mat(path, fallback="coil_maps")
    return open_dataset(path, ("coil", "coil_maps"), "HDF5 with coil maps")
