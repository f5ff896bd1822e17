"""Faults inside an operator, seen in a few entries of its matrix."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.testing._arguments import Function
from shotbench.testing._diagnosis.verdict import fit, most_left
from shotbench.testing._probes import double, impulse, relative_error

_COUNT = 8


def inner_fault(name: str, b: Function, a: Function, x: Array, y: Array) -> str | None:
    """Compares entries of B with those of Aᴴ. So few entries prove nothing, and the wording says so."""
    generator = np.random.default_rng(2)
    pixels = generator.choice(x.size, min(_COUNT, x.size), replace=False)
    columns = np.array([double(a(impulse(x, pixel))).ravel() for pixel in pixels])
    # Samples that these pixels reach, since most entries of a sparse matrix say nothing.
    reach = np.abs(columns) * generator.random(columns.shape)
    samples = np.unique(reach.argmax(axis=1))
    expected = columns[:, samples].conj()
    actual = np.array([double(b(impulse(y, sample))).ravel()[pixels] for sample in samples]).T
    error = fit(actual, expected).residual
    telling = np.count_nonzero(np.abs(expected) > 1e-3 * np.abs(expected).max())
    if error <= 1e-3 or telling < _COUNT:
        return None
    if telling >= 3 * max(expected.shape):
        for axis, side, example in ((0, "input", "density compensation"), (1, "output", "a sum of squares")):
            energy = np.maximum((np.abs(expected) ** 2).sum(axis, keepdims=True), np.finfo(float).tiny)
            weights = (expected.conj() * actual).real.sum(axis, keepdims=True).clip(0) / energy
            if actual.any() and relative_error(weights * expected, actual) <= most_left(error) / 10:
                return (
                    f"Possible cause: real weights on the {side} of {name}, such as {example}, that are "
                    "extra or missing. They explain the entries of its matrix that were sampled."
                )
    if fit(np.abs(actual), np.abs(expected)).residual <= most_left(error):
        return (
            f"Possible cause: a missing conjugate on a factor inside {name}, such as coil maps or a phase. "
            "The entries of its matrix that were sampled are wrong in phase, and in size by a common factor "
            "at most. A wrong sign or shift of an inner Fourier transform looks the same."
        )
    return None
