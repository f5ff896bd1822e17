"""Arrays: checks against their documented axes, and room for padding."""

import mmap
from contextlib import suppress
from math import prod
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray

from shotbench.core.conversion import as_array
from shotbench.core.errors import InputError

Array = NDArray[Any]
Kind = Literal["complex", "real", "integer", "boolean"]


def checked(name: str, value: object, kind: Kind, *, finite: bool = True, **axes: int | None) -> Array:
    """`value` as an array of `kind` with the named axes, where a size of None stands for any size."""
    array = as_array(name, value)
    if array.dtype.kind not in ("biufc" if kind == "complex" else "biuf"):
        raise InputError(f"{name} must contain {kind} values, not {array.dtype}")
    if array.ndim != len(axes) or any(
        size not in (None, n) for size, n in zip(axes.values(), array.shape, strict=True)
    ):
        expected = ", ".join(axis if size is None else f"{axis}={size}" for axis, size in axes.items())
        shape = (
            "" if None in axes.values() or len(axes) < 2 else f", which is the shape {tuple(axes.values())}"
        )
        raise InputError(f"{name} has shape {array.shape}, but its axes must be ({expected}){shape}")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}")
    if finite:
        require_finite(name, array)
    return _converted(name, array, kind)


def with_all_axes(value: object, shape: tuple[int, ...]) -> object:
    """`value` in `shape`, if all that it lacks are axes of size 1."""
    with suppress(InputError):
        array = as_array("the array", value)
        if array.ndim < len(shape) and array.squeeze().shape == tuple(n for n in shape if n > 1):
            return array.reshape(shape)
    return value


def all_finite(array: Array) -> bool:
    """A large array is looked at in parts, to spare a temporary of its size."""
    parts = array if array.ndim > 2 else [array]
    return array.dtype.kind not in "fc" or all(np.isfinite(part).all() for part in parts)


def sparse_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros that take memory only where they are written, for arrays that are mostly padding."""
    size = prod(shape) * np.dtype(dtype).itemsize
    if size == 0 or not hasattr(mmap, "MADV_NOHUGEPAGE"):
        return np.zeros(shape, dtype)
    # NumPy asks Linux for huge pages, of which a single write claims megabytes.
    pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    with suppress(OSError):
        pages.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(pages, dtype).reshape(shape)


def require_finite(name: str, array: Array) -> None:
    if not all_finite(array):
        good = np.isfinite(array)
        first = tuple(int(i) for i in np.unravel_index(np.argmin(good), array.shape))
        count = good.size - np.count_nonzero(good)
        raise InputError(f"{name} contains {count} NaN or infinite value(s), the first at index {first}")


def _converted(name: str, array: Array, kind: Kind) -> Array:
    double = array.dtype.kind in "fc" and np.finfo(array.dtype).bits > 32
    if kind == "complex":
        return array.astype(np.complex128 if double else np.complex64, copy=False)
    if kind == "real":
        return array.astype(np.float64 if double else np.float32, copy=False)
    if kind == "boolean":
        return array.astype(bool, copy=False)
    if array.dtype.kind == "f" and (array != np.round(array)).any():
        raise InputError(f"{name} must contain whole numbers")
    if array.min() < -(2**31) or array.max() >= 2**31:
        raise InputError(f"{name} contains a number that is out of range")
    return array.astype(np.int32, copy=False)
