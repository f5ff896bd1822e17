"""From candidate causes to the last line of a failure."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.testing._diagnosis.wording import name_factor
from shotbench.testing._probes import double, relative_error

_UNKNOWN = "No known fault explains this."
_SMALL = 0.03


@dataclass(frozen=True)
class Fit:
    """The operator is `factor` times the right one with `faults`, but for the relative error `residual`."""

    faults: tuple[str, ...]
    factor: complex
    residual: float


def fit(actual: Array, model: Array, *faults: str) -> Fit:
    actual, model = double(actual), double(model)
    energy = np.vdot(model, model).real
    factor = complex(np.vdot(model, actual) / energy) if energy else 0j
    return Fit(faults, factor, relative_error(actual, factor * model) if factor else np.inf)


def best_cause(
    fits: Iterable[Fit], error: float, tolerance: float, subject: str, sizes: dict[str, int]
) -> str | None:
    """The first of `fits`, which come simplest first, that removes most of `error` and is near the best.

    It need not reach the tolerance, or a NUFFT's own inaccuracy would hide its wrong scale.
    """
    good = []
    for candidate in fits:
        if candidate.residual <= most_left(error):
            good.append(candidate)
            if candidate.residual <= min(tolerance, 1e-3):
                break
    if not good:
        return None
    least = min(candidate.residual for candidate in good)
    best = next(candidate for candidate in good if candidate.residual <= 2 * least)
    faults, precision = list(best.faults), max(2 * best.residual, 1e-5)
    if not faults or abs(best.factor - 1) > precision:
        faults.append(f"a scale: {subject} is {name_factor(best.factor, sizes, precision)}")
    return (
        f"Probable cause: {'; and '.join(faults)}. Allowing for that leaves an error of {best.residual:.1g}."
    )


def most_left(error: float) -> float:
    """What a cause may leave unexplained of a relative error."""
    return min(_SMALL, 0.1 * error)


def failure(
    summary: str, error: float, tolerance: float, diagnose: Callable[[], str | None]
) -> AssertionError:
    try:
        with np.errstate(all="ignore"):
            cause = diagnose()
    except Exception as stopped:
        # An operator may refuse the further inputs, such as zeros. The failure stands all the same.
        cause = f"The search for a cause stopped at {type(stopped).__name__}: {stopped}"
    if cause is None and error < _SMALL:
        cause = (
            f"{_UNKNOWN} The error is small: it may be an approximation, as in a NUFFT, a step in lower "
            "precision, or a fault in a few entries. If it is intended, pass a larger rtol."
        )
    return AssertionError(f"{summary}, and the tolerance is {tolerance:.2g}.\n{cause or _UNKNOWN}")
