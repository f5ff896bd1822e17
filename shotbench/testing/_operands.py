"""Whatever a user calls an operator, as plain functions on NumPy arrays.

Nothing here imports torch, sigpy or SciPy: an object of theirs implies that they are loaded.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np

from shotbench.core.arguments import InputTypeError
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.testing._arguments import Function, Shape, checked_dtype, checked_shape
from shotbench.testing._calls import Calls
from shotbench.testing._channels import joins_channels
from shotbench.testing._forms import Form, type_name
from shotbench.testing._probes import probe

_ATTRIBUTES = {"adjoint": ("rmatvec", "adjoint", "H"), "normal": ("normal", "N")}
# PyTorch refuses to mix types. Complex ones come first, because real probes see fewer faults.
_TENSOR_TYPES = ("complex64", "complex128", "float32", "float64", "bfloat16", "float16")


@dataclass(frozen=True)
class Operands:
    """The functions of one check, by role, with the shape and type of the input of `forward`."""

    functions: dict[str, Function]
    shape: Shape
    dtype: np.dtype
    calls: Calls

    @classmethod
    def of(cls, calls: Calls) -> "Operands":
        return cls({role: partial(calls, role) for role in calls.operators}, calls.shape, calls.dtype, calls)

    def tolerance(self, rtol: float | None) -> float:
        """Return `rtol`, or else 1000 rounding errors of the least precise input or output so far.

        In half precision that would allow any fault, so the limit is the larger of 1% and 4 rounding errors.
        """
        epsilon = self.calls.epsilon
        return min(1000 * epsilon, max(0.01, 4 * epsilon)) if rtol is None else rtol


def operands(forward: Any, input_shape: int | Sequence[int] | None, dtype: Any, **others: Any) -> Operands:
    """Each of `others`, the shape and the type are taken from `forward` where they are None."""
    __tracebackhide__ = True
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
    operators = {
        role: _on_vectors(operator, shape) if _is_flat(forward) or _is_flat(operator) else _callable(operator)
        for role, operator in given.items()
    }
    if (stated := _declared_dtype(forward) if dtype is None else dtype) is not None:
        return Operands.of(Calls.start(operators, shape, _inputs(device, stated, ())))
    calls = Calls.start(operators, shape, _inputs(device, _likely_dtype(stored), _TENSOR_TYPES))
    if _wants_real_channels(calls):
        calls = Calls.start(operators, shape, [(calls.form, np.finfo(calls.dtype).dtype)])
    return Operands.of(calls)


def _wants_real_channels(calls: Calls) -> bool:
    """Return whether forward accepted complex input, although it is meant for two real channels."""

    def real_outputs(x: Array) -> Array:
        calls("forward", x)
        return calls.output.real_values()

    if calls.dtype.kind != "c" or not calls.output.real_values().size:
        return False
    return joins_channels(real_outputs, probe(np.random.default_rng(0), calls.shape, calls.dtype))


def _inputs(device: Any, dtype: Any, other_types: Sequence[str]) -> Iterator[tuple[Form, np.dtype]]:
    """Yield the forms and types of input to try, the likeliest first."""
    yield _input(device, dtype)
    # Asked only now, since the function may have imported PyTorch during the call.
    if sys.modules.get("torch"):
        if device is None:
            yield _input("cpu", dtype)
        yield from (_input(device or "cpu", name) for name in other_types if name != type_name(dtype))


def _input(device: Any, dtype: Any) -> tuple[Form, np.dtype]:
    if device is not None and type_name(dtype) == "bfloat16":
        return Form(device, bfloat16=True), np.dtype(np.float32)
    return Form(device), checked_dtype(dtype)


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
    if isinstance(operator, type) and (hasattr(operator, "forward") or hasattr(operator, "matvec")):
        raise InputTypeError(f"{role} is a class; pass an object of it, as in {operator.__name__}(...)")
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
    check_array_size("a probe", shape, fix="choose a smaller input_shape")
    if _is_flat(forward) and prod(shape) != forward.shape[1]:
        raise InputError(
            f"input_shape {shape} has {prod(shape)} entries, but forward takes {forward.shape[1]}"
        )
    return shape


def _declared_dtype(forward: object) -> Any:
    """Return the attribute `dtype` of an operator if it is a floating type, and else None."""
    declared: Any = getattr(forward, "dtype", None)
    try:
        usable = declared is None or _is_torch(declared, "dtype") or np.dtype(declared).kind in "fc"
    except (TypeError, ValueError, SyntaxError):
        raise InputTypeError(f"forward.dtype is {declared!r}, which is not a type; pass dtype=...") from None
    return declared if usable else None


def _likely_dtype(stored: list[Any]) -> str:
    # Real tensors, such as a mask, give a module's precision, but do not say that its input is real.
    types = {type_name(tensor.dtype) for tensor in stored}
    double = "complex128" in types or ("float64" in types and "complex64" not in types)
    return "complex128" if double else "complex64"


def _on_vectors(operator: Any, shape: Shape) -> Callable[[Array], Any]:
    def function(array: Array) -> Any:
        __tracebackhide__ = True
        returned = _callable(operator)(array.flatten())
        return returned.reshape(shape) if getattr(returned, "shape", None) == (prod(shape),) else returned

    return function
