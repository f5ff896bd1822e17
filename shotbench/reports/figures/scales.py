"""The scales that reports and `shotbench.plot` share."""

import numpy as np

from shotbench.core.arrays import Array

WHITE_PERCENTILE = 99.5
GREATEST_ERROR = 0.25
"""The top of the error scale, as a share of the value that is shown as white."""
BRIGHTEST_FA = 0.8


def percentile_inside(arrays: list[Array], mask: Array, percent: float) -> float:
    """Return a percentile of the finite values inside `mask`, or 1 if it is zero or there are none."""
    inside = np.concatenate([array[mask] for array in arrays])
    inside = inside[np.isfinite(inside)]
    return (float(np.percentile(inside, percent)) if inside.size else 0) or 1.0
