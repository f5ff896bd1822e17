"""The forms in which an operator may want an array: a NumPy array or a tensor, in some precision."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.conversion import is_tensor

# The rounding errors of the types that NumPy lacks. The checks hold their values in single precision.
_EPSILONS = {"bfloat16": 2.0**-7, "complex32": 2.0**-10}


@dataclass(frozen=True)
class Form:
    """A tensor on `device`, or a NumPy array if that is None. With `bfloat16`, real tensors get that type."""

    device: Any = None
    bfloat16: bool = False

    @classmethod
    def of(cls, value: Any) -> "Form":
        return cls(value.device, type_name(value.dtype) == "bfloat16") if is_tensor(value) else cls()

    def __call__(self, array: Array) -> Any:
        """Return a copy in this form, since an operator may work in place."""
        if self.device is None:
            return array.copy()
        tensor = sys.modules["torch"].tensor(array.copy(), device=self.device)
        return tensor.bfloat16() if self.bfloat16 and array.dtype.kind == "f" else tensor

    def alternatives(self) -> list["Form"]:
        """Return this form, and then that of the other library. No function wants tensors without PyTorch."""
        if self.device is not None:
            return [self, Form()]
        return [self, Form("cpu")] if sys.modules.get("torch") else [self]


def type_name(dtype: Any) -> str:
    return str(dtype).removeprefix("torch.")


def epsilon(value: Any, array: Array) -> float:
    """Return the rounding error of `value`, which was converted to `array`. Integers have none."""
    own = float(np.finfo(array.dtype).eps) if array.dtype.kind in "fc" else 0.0
    return _EPSILONS.get(type_name(getattr(value, "dtype", None)), own)
