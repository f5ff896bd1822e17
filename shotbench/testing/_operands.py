"""Whatever a user calls an operator, as plain functions on NumPy arrays.

Nothing here imports torch, sigpy or SciPy: an object of theirs implies that they are loaded.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.testing._arguments import Shape, checked_dtype, checked_shape

Function = Callable[[Array], Array]

_ATTRIBUTES = {"adjoint": ("rmatvec", "adjoint", "H"), "normal": ("normal", "N")}


@dataclass(frozen=True)
class Operands:
    """The functions of one check, by role, with the shape and type of the input of `forward`."""

    functions: dict[str, Function]
    shape: Shape
    dtype: np.dtype


def operands(forward: Any, input_shape: int | Sequence[int] | None, dtype: Any, **others: Any) -> Operands:
    """Each of `others`, the shape and the type are taken from `forward` where they are None."""
    given = {"forward": forward}
    _require_operator("forward", forward)
    for role, operator in others.items():
        given[role] = _companion(forward, role) if operator is None else operator
        _require_operator(role, given[role])
    shape = _input_shape(forward, input_shape)
    modules = [module for operator in given.values() if (module := _torch_module(operator)) is not None]
    stored = [tensor for module in modules for tensor in (*module.parameters(), *module.buffers())]
    device = None
    if modules or _is_torch(dtype, "dtype") or _is_torch(getattr(forward, "dtype", None), "dtype"):
        device = stored[0].device if stored else "cpu"
    functions = {
        role: _on_arrays(role, operator, shape, _is_flat(forward) or _is_flat(operator), device)
        for role, operator in given.items()
    }
    return Operands(functions, shape, checked_dtype(_own_dtype(forward, stored) if dtype is None else dtype))


def _is_torch(value: object, name: str) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, getattr(torch, name))


def _torch_module(operator: Any) -> Any:
    """The nn.Module that `operator` is, or is a method of."""
    torch, owner = sys.modules.get("torch"), getattr(operator, "__self__", operator)
    return owner if torch is not None and isinstance(owner, torch.nn.Module) else None


def _is_flat(operator: object) -> bool:
    """Whether it takes vectors, as SciPy's LinearOperator does."""
    return hasattr(operator, "matvec") and hasattr(operator, "shape")


def _callable(operator: Any) -> Any:
    if _is_flat(operator):
        return operator.matvec
    return operator if callable(operator) else getattr(operator, "forward", None)


def _require_operator(role: str, operator: object) -> None:
    if not callable(_callable(operator)):
        fix = "; give a shape as input_shape=..." if isinstance(operator, tuple | list | int) else ""
        raise InputError(f"{role} must be a function or an operator, not {type(operator).__name__}{fix}")


def _companion(forward: object, role: str) -> Any:
    for name in _ATTRIBUTES[role]:
        if callable(found := getattr(forward, name, None)):
            return found
    raise InputError(f"pass {role}=..., since forward has no method {' or '.join(_ATTRIBUTES[role])}")


def _input_shape(forward: Any, given: int | Sequence[int] | None) -> Shape:
    if given is None and _is_flat(forward):
        given = forward.shape[1]
    if given is None:
        given = getattr(forward, "input_shape", getattr(forward, "ishape", None))
    if given is None:
        raise InputError("pass input_shape=..., since forward has no attribute input_shape or ishape")
    shape = checked_shape("input_shape", given)
    if _is_flat(forward) and prod(shape) != forward.shape[1]:
        raise InputError(
            f"input_shape {shape} has {prod(shape)} entries, but forward takes {forward.shape[1]}"
        )
    return shape


def _own_dtype(forward: object, stored: list[Any]) -> Any:
    declared: Any = getattr(forward, "dtype", None)
    if _is_torch(declared, "dtype") or (declared is not None and np.dtype(declared).kind in "fc"):
        return declared
    # Real tensors, such as a mask, give a module's precision, but do not say that its input is real.
    types = {str(tensor.dtype).removeprefix("torch.") for tensor in stored}
    double = "complex128" in types or ("float64" in types and "complex64" not in types)
    return np.complex128 if double else np.complex64


def _on_arrays(role: str, operator: Any, shape: Shape, flat: bool, device: Any) -> Function:
    call = _callable(operator)

    def function(array: Array) -> Array:
        __tracebackhide__ = True
        # Copies, since an operator may work in place or return a buffer that it reuses.
        argument = array.flatten() if flat else array.copy()
        try:
            returned = call(
                argument if device is None else sys.modules["torch"].tensor(argument, device=device)
            )
        except Exception as error:
            error.add_note(_describe_call(role, argument, tensor=device is not None))
            raise
        result = _as_array(role, returned)
        return result.reshape(shape) if flat and result.shape == (prod(shape),) else result

    return function


def _describe_call(role: str, argument: Array, tensor: bool) -> str:
    note = (
        f"shotbench.testing called {role} with a {'tensor' if tensor else 'NumPy array'} of shape "
        f"{argument.shape} and type {argument.dtype}; input_shape and dtype set these."
    )
    if not tensor and "torch" in sys.modules:
        note += " For a function on tensors, pass dtype=torch.complex64."
    return note


def _as_array(role: str, returned: Any) -> Array:
    __tracebackhide__ = True
    if isinstance(returned, tuple) and len(returned) == 1:
        returned = returned[0]
    result = np.array(returned.numpy(force=True) if _is_torch(returned, "Tensor") else returned)
    if result.dtype.kind not in "biufc":
        raise AssertionError(f"{role} returned {type(returned).__name__}, not an array of numbers")
    if not np.isfinite(result).all():
        raise AssertionError(f"{role} returned NaN or infinite values")
    return result
