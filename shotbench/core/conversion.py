"""The one conversion of users' arrays and tensors to NumPy.

Nothing here imports PyTorch: if a value is a tensor, PyTorch is already loaded.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shotbench.core.arguments import InputTypeError
from shotbench.core.errors import InputError


def as_array(name: str, value: object) -> NDArray[Any]:
    """Return `value` as a NumPy array, without a copy if it is one. Messages call it `name`.

    It may be a tensor with gradients or on a GPU, or a list of tensors. A floating-point type that NumPy
    lacks, such as bfloat16, becomes single precision, which holds its values exactly.
    """
    try:
        array = np.asarray(_without_tensors(value))
    except ValueError:
        raise InputError(f"{name} is not a rectangular array") from None
    except (RuntimeError, TypeError) as error:
        raise InputTypeError(f"{name} cannot be read as a NumPy array ({error})") from None
    # JAX and TensorFlow add such types to NumPy, which cannot compute with them by itself.
    return array.astype(np.float32) if array.dtype.kind == "V" and "float" in array.dtype.name else array


def is_tensor(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def _without_tensors(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_without_tensors(item) for item in value]
    if not is_tensor(value):
        return value
    tensor = value.detach().to_dense()
    if tensor.is_complex() and tensor.element_size() < 8:
        tensor = tensor.cfloat()
    elif tensor.is_floating_point() and tensor.element_size() < 4 and str(tensor.dtype) != "torch.float16":
        tensor = tensor.float()
    return tensor.numpy(force=True)
