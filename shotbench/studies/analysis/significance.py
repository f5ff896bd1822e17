"""Decides which differences between methods are more than chance, and ranks the methods by that.

With 11 methods there are 55 pairs. If each pair were tested at the 5% level, most studies of identical
methods would show a false win. Holm's correction keeps the chance of any false win at 5% or less.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import stdtr

from shotbench.core.arrays import Array

LEVEL = 0.05


def p_value(differences: Array) -> float:
    """Return the two-sided p-value of a paired t-test, or NaN if the `differences` allow no test."""
    count = len(differences)
    if count < 2 or not np.isfinite(differences).all():
        return np.nan
    if (largest := np.abs(differences).max()) == 0:
        return 1.0
    scaled = differences / largest  # the squares of very large or small scores would leave the float range
    with np.errstate(divide="ignore"):
        t = abs(scaled.mean()) * count**0.5 / scaled.std(ddof=1)
    return float(2 * stdtr(count - 1, -t))


def holm(p_values: Array) -> Array:
    """Return the p-values after Holm's correction. A NaN stays, and does not count as a test."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    corrected = np.full(len(p_values), np.nan)
    corrected[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)), 1)
    return corrected


def ranks_in_groups(order: Sequence[str], beats: Callable[[str, str], bool]) -> dict[str, int]:
    """Rank the methods of `order`, which lists the best first. The methods of a group share its first place.

    A method joins the group above it, unless a member of that group beats it. So no two methods of a group
    differ, and a method never has a better rank than one that stands before it.
    """
    ranks: dict[str, int] = {}
    first = 0
    for position, label in enumerate(order):
        if any(beats(other, label) for other in order[first:position]):
            first = position
        ranks[label] = first + 1
    return ranks
