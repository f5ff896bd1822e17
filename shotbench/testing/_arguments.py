"""The arguments that the checks and the strategies share, checked."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

from shotbench.core.arguments import InputTypeError
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError

Shape = tuple[int, ...]
Function = Callable[[Array], Array]


def checked_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def checked_shape(name: str, value: Any) -> Shape:
    sides = value if np.iterable(value) else [value]
    return tuple(checked_count(f"each side of {name}", side) for side in sides)


def checked_dtype(value: Any) -> np.dtype:
    """NumPy's type for one of NumPy's or torch's."""
    try:
        dtype = np.dtype(str(value).removeprefix("torch.") if type(value).__module__ == "torch" else value)
    except (TypeError, ValueError, SyntaxError):
        raise InputTypeError(f"dtype must be a floating type that NumPy has, not {value!r}") from None
    if dtype.kind not in "fc":
        raise InputError(f"dtype must be a real or complex floating type, not {dtype}")
    return dtype


def check_settings(rtol: Any, trials: Any, seed: Any, real_linear: Any = False) -> None:
    try:
        bool(real_linear)
    except (ValueError, RuntimeError):
        raise InputError(f"real_linear must be True or False, not {type(real_linear).__name__}") from None
    if rtol is not None and not (isinstance(rtol, Real) and 0 <= float(rtol) < np.inf):
        raise InputError(f"rtol must be a finite number of at least 0, or None, not {rtol!r}")
    checked_count("trials", trials)
    checked_count("seed", seed, least=0)
