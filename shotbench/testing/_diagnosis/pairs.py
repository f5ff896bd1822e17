"""Why a function is not the adjoint of another. AᴴA is its own adjoint, so this serves for `normal` too."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shotbench.core.arrays import Array
from shotbench.testing._arguments import Function
from shotbench.testing._diagnosis.entries import inner_fault
from shotbench.testing._diagnosis.linearity import nonlinearity, only_real_linear
from shotbench.testing._diagnosis.rearrangements import (
    Products,
    conjugations,
    moved_outputs,
    shifts_on_both_sides,
)
from shotbench.testing._diagnosis.verdict import Fit, best_cause, most_left
from shotbench.testing._diagnosis.wording import named_sizes
from shotbench.testing._probes import double, norm, relative_error


def diagnose_pair(
    name: str, b: Function, a: Function, x: Array, y: Array, real_linear: bool, tolerance: float
) -> str | None:
    """`b`, which the message calls `name`, takes arrays like `y`. `a` takes arrays like `x`."""
    products = Products.of(name, b, a, x, y, real_linear)
    measured = products.measured(products.outputs)
    error = relative_error(measured, products.expected)
    least = max(tolerance, most_left(error))
    for role, function, like in (("forward", a, x), (name, b, y)):
        if cause := nonlinearity(role, function, like, least):
            return cause
        if not function(like).any():
            return f"Probable cause: {role} returns only zeros."
    if not real_linear and (
        relative_error(measured.real, products.expected.real) <= min(tolerance, most_left(error))
        or only_real_linear(a, x, least)
    ):
        return (
            "Probable cause: the operator is linear over the reals only, as when it conjugates or takes a "
            "real part. If that is intended, pass real_linear=True."
        )
    fits = _fits(products, a, x, y)
    if cause := best_cause(fits, error, tolerance, name, named_sizes(x.shape, y.shape)):
        return cause
    # Normalised on the way, since two large gains in a row may overflow.
    gain = norm(ax := a(x))
    if relative_error(gain * double(b(np.asarray(ax / gain, y.dtype))), x) <= most_left(error) / 10:
        return f"Probable cause: {name} is an inverse, which is right only for a unitary operator."
    if real_linear:
        return None
    if only_real_linear(b, y, least):
        return f"Probable cause: {name} conjugates its input or takes a real part, and forward does not."
    return inner_fault(name, b, a, x, y)


def _fits(products: Products, a: Function, x: Array, y: Array) -> Iterator[Fit]:
    name, b = products.name, products.function
    yield products.fit(products.outputs)
    yield from conjugations(products)
    if not (sampled := a(x) != 0).all():
        yield products.fit(
            [b(own * sampled) for own in products.ys],
            f"a missing mask: {name} uses entries of its input where forward always gives zero",
        )
    yield from moved_outputs(products, f"the output of {name}")
    # What B does wrong to its input shows in the output of A, were B the one to be trusted.
    for found in moved_outputs(Products.of(name, a, b, y, x, products.real), f"the input of {name}"):
        yield replace(found, factor=1 / found.factor.conjugate() if found.factor else 0j)
    yield from shifts_on_both_sides(products)
