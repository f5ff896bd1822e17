"""Direct solves of many small Hermitian systems."""

import numpy as np
import scipy.linalg

from shotbench.core.arrays import Array

_LARGE_BLOCK = 32


def solve_damped(matrices: Array, damping: float, penalty: Array | None, rhs: Array) -> Array:
    """Return (matrices + damping · I + penalty)⁻¹ rhs, for a batch of Hermitian matrices.

    Large matrices are faster with one Cholesky call each, in their own precision. NumPy's batched solver uses
    LU in double precision, which also serves where rounding has made a matrix indefinite.
    """
    size = matrices.shape[-1]
    if size >= _LARGE_BLOCK:
        systems = matrices.copy() if penalty is None else np.add(matrices, penalty, order="C")
        systems = systems.reshape(-1, size, size)
        systems.reshape(len(systems), -1)[:, :: size + 1] += damping
        (cholesky,) = scipy.linalg.get_lapack_funcs(("posv",), (systems,))
        conjugates = np.conjugate(rhs, order="C").reshape(len(systems), size, -1)
        for system, own in zip(systems, conjugates, strict=True):
            # The transpose has LAPACK's memory order. It equals the conjugate, as the matrix is Hermitian.
            _, own[...], failed = cholesky(system.T, own, lower=True, overwrite_a=True)
            if failed:
                break
        else:
            return conjugates.conj().reshape(rhs.shape)
    return np.linalg.solve(matrices + (damping * np.eye(size) + (0 if penalty is None else penalty)), rhs)
