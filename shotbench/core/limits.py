"""Size limits, checked from shapes alone so that nothing is allocated for input that exceeds them."""

from collections.abc import Sequence
from math import prod

from shotbench.core.errors import InputError

MAX_MATRIX = 1024
MAX_COILS = 128
MAX_VOLUMES = 2000
MAX_ARRAY_BYTES = 4 * 2**30
MAX_TEXT_BYTES = 2**20
MAX_RUNS = 100_000


def check_array_size(what: str, shape: Sequence[int], itemsize: int = 8, fix: str = "") -> None:
    size = prod(int(n) for n in shape) * itemsize
    if size > MAX_ARRAY_BYTES:
        raise InputError(
            f"{what} of shape {tuple(int(n) for n in shape)} would take {size / 2**30:,.1f} GiB, "
            f"over the limit of {MAX_ARRAY_BYTES // 2**30} GiB" + (f"; {fix}" if fix else "")
        )


def check_matrix(matrix: Sequence[int], smallest: int = 1) -> None:
    if not all(smallest <= n <= MAX_MATRIX for n in matrix):
        raise InputError(
            f"matrix {' × '.join(str(n) for n in matrix)} is outside the limits: "
            f"each side must be from {smallest} to {MAX_MATRIX}"
        )
