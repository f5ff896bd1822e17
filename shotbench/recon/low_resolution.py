"""The problem that the centre of a volume's k-space poses on a smaller matrix."""

from dataclasses import replace

import numpy as np

from shotbench.core.acquisition import PADDING
from shotbench.core.grid import Grid
from shotbench.operators.cartesian.column_normal import ColumnNormal
from shotbench.operators.cartesian.off_resonance import OffResonanceEncoding
from shotbench.operators.fourier import resize
from shotbench.operators.interpolation import interpolated
from shotbench.recon.cartesian_problem import CartesianProblem


def central_problem(problem: CartesianProblem, size: int) -> CartesianProblem:
    """Return the problem of the central `size` × `size` samples at most, in the same field of view."""
    encoding, (ny, nx) = problem.encoding, problem.rhs.shape[2:]
    matrix = (min(size, ny), min(size, nx))
    lines = encoding.lines - ny // 2 + matrix[0] // 2
    inside = (encoding.lines != PADDING) & (lines >= 0) & (lines < matrix[0])
    if matrix == (ny, nx) or not inside.any(axis=1).all():
        # A shot that has no central line could get no phase from the centre.
        return problem
    changes = {
        "lines": np.where(inside, lines, PADDING),
        "coil_maps": interpolated(encoding.coil_maps, matrix),
    }
    if isinstance(encoding, OffResonanceEncoding):
        changes["field_hz"] = interpolated(encoding.field_hz, matrix)
    return replace(
        problem,
        kspace=resize(problem.kspace, (lines.shape[1], matrix[1])) * inside[:, None, :, None],
        columns=ColumnNormal(replace(encoding, **changes)),
        grid=Grid(matrix, problem.grid.fov_mm),
        navigator=None,
    )
