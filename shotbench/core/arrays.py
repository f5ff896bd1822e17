"""Checks of an array against its documented axes."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from shotbench.core.errors import InputError

Array = NDArray[Any]
Kind = Literal["complex", "real", "integer", "boolean"]


def checked(name: str, value: object, kind: Kind, *, finite: bool = True, **axes: int | None) -> Array:
    """`value` as an array of `kind` with the named axes, where a size of None stands for any size."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} is not a rectangular array") from None
    if array.dtype.kind not in ("biufc" if kind == "complex" else "biuf"):
        raise InputError(f"{name} must hold {kind} values, not {array.dtype}")
    if array.ndim != len(axes) or any(
        size not in (None, n) for size, n in zip(axes.values(), array.shape, strict=True)
    ):
        expected = ", ".join(axis if size is None else f"{axis}={size}" for axis, size in axes.items())
        raise InputError(f"{name} has shape {array.shape}, but its axes must be ({expected})")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}")
    if finite:
        require_finite(name, array)
    return _converted(name, array, kind)


def require_finite(name: str, array: Array) -> None:
    if array.dtype.kind in "fc" and not (good := np.isfinite(array)).all():
        first = tuple(int(i) for i in np.unravel_index(np.argmin(good), array.shape))
        count = good.size - np.count_nonzero(good)
        raise InputError(f"{name} holds {count} NaN or infinite value(s), the first at index {first}")


def _converted(name: str, array: Array, kind: Kind) -> Array:
    double = array.dtype.kind in "fc" and np.finfo(array.dtype).bits > 32
    if kind == "complex":
        return array.astype(np.complex128 if double else np.complex64, copy=False)
    if kind == "real":
        return array.astype(np.float64 if double else np.float32, copy=False)
    if kind == "boolean":
        return array.astype(bool, copy=False)
    if array.dtype.kind == "f" and (array != np.round(array)).any():
        raise InputError(f"{name} must hold whole numbers")
    if array.min() < -(2**31) or array.max() >= 2**31:
        raise InputError(f"{name} holds a number that is out of range")
    return array.astype(np.int32, copy=False)
