"""Fully sampled multi-coil k-space, with axes named by the user."""

from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array, require_finite
from shotbench.core.errors import InputError, located, unknown_name
from shotbench.core.grid import centred, choose_slices
from shotbench.core.limits import MAX_COILS, check_matrix
from shotbench.core.scenario_keys import SMALLEST_MATRIX, axis_name
from shotbench.formats.containers.matlab import open_mat
from shotbench.formats.containers.npy import open_npy
from shotbench.formats.stored_array import StoredArray

_AXES = ("volume", "coil", "slice", "y", "x")
_UNEVEN_BORDER = 0.03
_CENTRAL_ENERGY = 0.6


def read_kspace(
    path: Path,
    axes: tuple[str, ...],
    variable: str | None,
    slice_index: int | tuple[int, ...] | None,
    slices: int,
) -> Array:
    """Read fully sampled k-space as (volume, coil, slice, ky, kx)."""
    kspace, place = read_in_order(path, axes, _AXES, variable, slice_index, slices)
    with located(place):
        _check_fully_sampled(kspace)
        _check_centred(kspace)
    return kspace


def read_in_order(
    path: Path,
    axes: tuple[str, ...],
    order: tuple[str, ...],
    variable: str | None,
    slice_index: int | tuple[int, ...] | None,
    slices: int,
) -> tuple[Array, str]:
    """Return the chosen slices with their axes in `order`, and a description of the file for errors.

    `order` is volume, coil, slice, and two k-space axes.
    """
    names, stored = axis_names(axes, order), open_array(path, variable, "kspace")
    shape = stored.shape
    if path.suffix.lower() == ".mat":  # MATLAB drops trailing axes of size 1
        shape += (1,) * (len(names) - len(shape))
    with located(path):
        if len(shape) != len(names):
            raise InputError(f"has shape {shape}, but axes names {len(names)} axes: {list(axes)}")
        described = ", ".join(f"{name}={size}" for name, size in zip(names, shape, strict=True))
        absent = [name for name in order if name not in names]
        places = [(names + absent).index(name) for name in order]
        stored = stored.viewed(lambda array: array.reshape(shape + (1,) * len(absent)).transpose(places))
        with located(f"with axes {described}"):
            if order == _AXES:
                check_matrix(stored.shape[-2:], SMALLEST_MATRIX)
            if not 1 <= stored.shape[1] <= MAX_COILS or 0 in shape:
                raise InputError(f"there must be data from 1 to {MAX_COILS} coils")
            chosen = choose_slices(slice_index, stored.shape[2], slices)
    array = stored.read()
    with located(path):
        if array.dtype.kind != "c":
            raise InputError(f"contains {array.dtype} values, but k-space is complex")
        kspace = array[:, :, chosen].astype(np.complex64)
        require_finite("k-space", kspace)
    return kspace, f"{path}: with axes {described}"


def open_array(path: Path, variable: str | None, what: str) -> StoredArray:
    """Open a .mat or .npy array. `what` names it in errors, and is the default variable of a .mat file."""
    if path.suffix.lower() == ".mat":
        return open_mat(path, variable, fallback=what)
    if path.suffix.lower() == ".npy" and variable is None:
        return open_npy(path)
    raise InputError(f"{path}: {what} must be a .mat file, or a .npy file with no variable key")


def axis_names(axes: tuple[str, ...], known: tuple[str, ...]) -> list[str]:
    """Validate `axes` and return their standard names. The last two axes of `known` are required."""
    names = [axis_name(axis) for axis in axes]
    for name in names:
        if name not in known:
            raise unknown_name("axis", name, known)
    if len(set(names)) < len(names) or not set(known[-2:]) <= set(names):
        raise InputError(f"axes = {list(axes)} must name {known[-2]} and {known[-1]}, and no axis twice")
    return names


def _check_fully_sampled(kspace: Array) -> None:
    for name, other in (("y", -1), ("x", -2)):
        for filled in np.vstack(list(np.asarray(kspace.any(axis=(1, other))))):
            if not filled.any():
                raise InputError("k-space is zero everywhere")
            # An empty border of equal width on both sides is only zero-padding to a larger matrix.
            lines = np.flatnonzero(filled)
            lopsided = abs(lines[0] - (len(filled) - 1 - lines[-1])) > _UNEVEN_BORDER * len(filled) + 1
            if lopsided or not np.trim_zeros(filled).all():
                raise InputError(f"k-space has empty lines along {name}, but it must be fully sampled")


def _check_centred(kspace: Array) -> None:
    """Check that the energy is central. It is not for images, unshifted k-space or misnamed axes."""
    power = np.abs(kspace[0] / np.abs(kspace[0]).max()) ** 2
    for name, others in (("y", (0, 1, 3)), ("x", (0, 1, 2))):
        profile = power.sum(axis=others)
        above_noise = np.maximum(profile - np.median(profile), 0)
        middle = np.abs(centred(len(profile))) <= max(len(profile) / 12, 1)
        if above_noise[middle].sum() < _CENTRAL_ENERGY * above_noise.sum():
            raise InputError(
                f"the energy does not peak in the middle of {name}. This must be k-space, not images, "
                "with its centre in the middle (fftshift); check the order of the axes too"
            )
