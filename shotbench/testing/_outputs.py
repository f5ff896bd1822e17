"""Whatever an operator returns as one NumPy array, and the way back for its adjoint."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import prod
from numbers import Number
from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.conversion import as_array
from shotbench.testing._arguments import Shape
from shotbench.testing._forms import Form, epsilon


@dataclass(frozen=True)
class _Part:
    """One array of an output. `places` has its shape, and holds its flat indices in the joined array."""

    form: Form
    dtype: np.dtype
    places: Array

    def taken_from(self, joined: Array) -> Array:
        values = np.asarray(joined.ravel()[self.places])
        if self.dtype.kind != "c" and values.imag.any():
            return values
        values = values if self.dtype.kind == "c" else values.real
        return values.astype(self.dtype) if self.dtype.kind in "fc" else values


@dataclass(frozen=True)
class Output:
    """What an operator returned: one array, or tuples, lists and dictionaries of arrays.

    Attributes:
        array: all its values. Arrays of one shape are stacked along a new first axis.
        stacked: False if the arrays could not be stacked, so that the shape of `array` is our own choice.
        epsilon: the rounding error of its least precise array.
    """

    array: Array
    stacked: bool
    epsilon: float
    _returned: Any
    _leaves: list[tuple[Form, Array]]

    @classmethod
    def of(cls, role: str, returned: Any) -> "Output":
        __tracebackhide__ = True
        values: list[Any] = []
        _mapped(values.append, returned)
        arrays = [_numbers(role, value) for value in values]
        remaining = iter(arrays)
        nested = _mapped(lambda _: next(remaining), returned)
        try:
            array = np.array(nested[0] if isinstance(nested, tuple) and len(nested) == 1 else nested)
            stacked = array.dtype.kind != "O"
        except ValueError:
            stacked = False
        leaves = [(Form.of(value), own) for value, own in zip(values, arrays, strict=True)]
        rounding = max(map(epsilon, values, arrays))
        return cls(array if stacked else _joined(arrays), stacked, rounding, nested, leaves)

    @property
    def has_tensors(self) -> bool:
        return any(form.device is not None for form, _ in self._leaves)

    @property
    def is_sequence(self) -> bool:
        return isinstance(self._returned, tuple | list)

    def real_values(self) -> Array:
        """Return the values of the arrays that are real, as one vector."""
        return np.concatenate([[], *(own.ravel() for _, own in self._leaves if own.dtype.kind != "c")])

    def like_returned(self, joined: Array, form: Form | None = None) -> Any:
        """Split an array like `array` into the containers, shapes and types that the operator returned."""
        parts = ((form or part.form)(part.taken_from(joined)) for part in self._parts())
        return _mapped(lambda _: next(parts), self._returned)

    def real_where_real(self, joined: Array) -> Array:
        """Return an array like `array` without imaginary parts where the operator returned real numbers."""
        if self.array.dtype.kind != "c" or all(own.dtype.kind == "c" for _, own in self._leaves):
            return joined
        result = joined.flatten()
        for part in self._parts():
            if part.dtype.kind != "c":
                result[part.places] = result[part.places].real
        return result.reshape(joined.shape)

    def _parts(self) -> list[_Part]:
        places, shapes = np.arange(self.array.size), [own.shape for _, own in self._leaves]
        before, after = ((), ()) if self.stacked else _shared_axes(shapes)
        ends = np.cumsum([prod(shape) // prod(before + after) for shape in shapes])
        pieces = np.split(places.reshape(prod(before), -1, prod(after)), ends[:-1], axis=1)
        return [
            _Part(form, own.dtype, piece.reshape(own.shape))
            for (form, own), piece in zip(self._leaves, pieces, strict=True)
        ]


def _mapped(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply `function` to each array in nested containers. A list of plain numbers is one array."""
    if isinstance(value, Mapping) and value:
        return {key: _mapped(function, item) for key, item in value.items()}
    if not isinstance(value, tuple | list) or all(isinstance(item, Number) for item in value):
        return function(value)
    items = [_mapped(function, item) for item in value]
    if isinstance(value, list):
        return items
    return type(value)(*items) if hasattr(value, "_fields") else tuple(items)


def _numbers(role: str, value: Any) -> Array:
    __tracebackhide__ = True
    array = as_array(f"the output of {role}", value)
    if array.dtype.kind not in "biufc":
        raise AssertionError(f"{role} returned {type(value).__name__}, not an array of numbers")
    if not np.isfinite(array).all():
        raise AssertionError(f"{role} returned NaN or infinite values")
    return array


def _joined(arrays: list[Array]) -> Array:
    """Join arrays of any shapes. The outer axes that all share stay, so that a cause can name them."""
    before, after = _shared_axes([array.shape for array in arrays])
    return np.concatenate([array.reshape(*before, -1, *after) for array in arrays], axis=len(before))


def _shared_axes(shapes: list[Shape]) -> tuple[Shape, Shape]:
    """Return the sizes of the first axes, and of the last axes, on which all `shapes` agree."""
    before = _common_start(shapes)
    return before, _common_start([shape[len(before) :][::-1] for shape in shapes])[::-1]


def _common_start(shapes: list[Shape]) -> Shape:
    shared = [len(set(sizes)) == 1 and sizes[0] > 0 for sizes in zip(*shapes, strict=False)]
    return shapes[0][: [*shared, False].index(False)]
