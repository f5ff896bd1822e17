"""Why a pair is not adjoint, if it stores complex numbers as two real channels.

Exchanging the channels conjugates a number and multiplies it by i. On the real arrays, a missing conjugate
therefore looks exactly like a shift along the channels, so the search must run on the complex arrays.
"""

from itertools import product

from shotbench.core.arrays import Array
from shotbench.testing._arguments import Function
from shotbench.testing._channels import (
    Channels,
    describe_channels,
    is_batch,
    is_complex_linear,
    on_complex,
    pair_axes,
)
from shotbench.testing._diagnosis.pairs import diagnose_pair
from shotbench.testing._diagnosis.rearrangements import Products
from shotbench.testing._diagnosis.verdict import most_left
from shotbench.testing._probes import relative_error


def diagnose(
    name: str, b: Function, a: Function, x: Array, y: Array, real_linear: bool, tolerance: float
) -> str | None:
    """As `diagnose_pair`, but on complex arrays if `a` turns out to be complex-linear in two channels."""
    real_b, real_a, real_x, real_y = _without_idle_imaginary_parts(b, a, x, y)
    for source, target in product(Channels.possible(real_x), Channels.possible(real_y)):
        if not (note := describe_channels(source, target)):
            continue
        complex_a, complex_b = on_complex(real_a, source, target), on_complex(real_b, target, source)
        u, v = source.joined(real_x), target.joined(real_y)
        if is_complex_linear(complex_a, u) and not (is_batch(complex_a, u) and is_batch(complex_b, v)):
            cause = diagnose_pair(name, complex_b, complex_a, u, v, False, tolerance)
            return cause and cause + note
    return _real_input(name, real_b, real_a, real_x, real_y) or diagnose_pair(
        name, b, a, x, y, real_linear, tolerance
    )


def _without_idle_imaginary_parts(
    b: Function, a: Function, x: Array, y: Array
) -> tuple[Function, Function, Array, Array]:
    """A real matrix accepts complex probes too, and it may still be meant for two real channels."""
    if x.dtype.kind != "c" or y.dtype.kind != "c" or not (pair_axes(x.shape) and pair_axes(y.shape)):
        return b, a, x, y
    if a(x.real.astype(x.dtype)).imag.any() or b(y.real.astype(y.dtype)).imag.any():
        return b, a, x, y
    if not (is_complex_linear(a, x) and is_complex_linear(b, y)):
        return b, a, x, y
    return lambda v: b(v.astype(y.dtype)).real, lambda u: a(u.astype(x.dtype)).real, x.real, y.real


def _real_input(name: str, b: Function, a: Function, x: Array, y: Array) -> str | None:
    """Look for a missing conjugate where a real image gives two channels, so that `a` cannot be given i x."""
    if x.dtype.kind == "c" or y.dtype.kind == "c":
        return None
    for target in Channels.possible(y):
        products = Products.of(name, b, a, x, y, real=True)
        conjugates = [target.split(target.joined(own).conj()) for own in products.ys]
        error = relative_error(products.measured(products.outputs), products.expected)
        left = relative_error(products.measured([b(own) for own in conjugates]), products.expected)
        if left <= most_left(error):
            return (
                f"Probable cause: a missing conjugate: {name} applies the complex conjugate of the right "
                f"matrix.{describe_channels(Channels(None, x.dtype), target)}"
            )
    return None
