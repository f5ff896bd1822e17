"""Compiles each loop once in a process. LLVM is imported only then."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Literal

import numpy as np


@cache
def compiled_loop(
    name: Literal["block_product", "pixel_product"], real: np.dtype, width: int
) -> Callable[..., None] | None:
    """Return the loop for vectors of `width` complex numbers, or None if the system forbids new code."""
    try:
        return getattr(import_module(f"{__package__}.{name}"), name)(real, width)
    except OSError:
        return None
