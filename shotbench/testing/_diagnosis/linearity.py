"""The ways in which a function can fail to be linear."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.testing._arguments import Function
from shotbench.testing._probes import double, norm, probe, relative_error


def nonlinearity(name: str, function: Function, like: Array, least: float) -> str | None:
    """Why `function` is not even linear over the reals, if that causes an error above `least`."""
    generator = np.random.default_rng(0)
    x, z = (probe(generator, like.shape, like.dtype) for _ in range(2))
    fx, fz = double(function(x)), double(function(z))
    if relative_error(function(x), fx) > least:
        return (
            f"Probable cause: {name} gives different results for the same input; it is random or keeps state."
        )
    mixed = function(0.6 * x - 1.7 * z)
    if relative_error(mixed, 0.6 * fx - 1.7 * fz) <= least:
        return None
    if norm(fx) and relative_error(function(2 * x), fx) <= least:
        return f"Probable cause: {name} normalises its input; doubling it changes nothing."
    offset = double(function(0 * x))
    if norm(offset) and relative_error(mixed, 0.6 * fx - 1.7 * fz + 2.1 * offset) <= least:
        return f"Probable cause: {name} adds a constant; zeros give an output of norm {norm(offset):.3g}."
    return f"Probable cause: {name} is not linear, even for real factors, as with a magnitude or a threshold."


def only_real_linear(function: Function, like: Array, least: float) -> bool:
    """Whether A(ix) differs from i A(x), for a function that takes complex input."""
    x = probe(np.random.default_rng(0), like.shape, like.dtype)
    return like.dtype.kind == "c" and relative_error(function(1j * x), 1j * double(function(x))) > least
