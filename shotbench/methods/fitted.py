"""The defaults that were fitted to training subjects, as one table.

Theory gives each λ up to a factor, from the noise. The best factor depends on two things that the data shows:
how many pixels alias in a shot, and how strong the noise is. `fitted_table.py` holds it on a small grid of
these two, and `python -m benchmarks.fit_defaults` writes that file.
"""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.methods.fitted_table import TABLE
from shotbench.recon.cartesian_problem import CartesianProblem

LINE_SPACINGS = (2, 5, 12)
NOISE_OVER_SIGNAL = (0.003, 0.02, 0.15, 1.0)


def fitted(name: str, problem: CartesianProblem) -> float:
    """Return the table's entry `name` for this problem."""
    return float(np.exp((node_shares(problem) * np.log(TABLE[name])).sum()))


def node_shares(problem: CartesianProblem) -> Array:
    """Return the share of each node (line spacing, noise) in the value for this problem.

    Logarithms are interpolated linearly. Outside the grid, the nearest edge is used.
    """
    rows, columns = (
        [np.interp(np.log(value), np.log(nodes), node) for node in np.eye(len(nodes))]
        for value, nodes in ((problem.line_spacing, LINE_SPACINGS), (problem.damping(1), NOISE_OVER_SIGNAL))
    )
    return np.outer(rows, columns)
