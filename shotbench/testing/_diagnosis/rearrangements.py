"""Conjugates, shifts, flips and swaps that would make one function the adjoint of another."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from shotbench.core.arrays import Array
from shotbench.testing._arguments import Function, Shape
from shotbench.testing._diagnosis.verdict import Fit, fit
from shotbench.testing._diagnosis.wording import name_shift, nearest_shift
from shotbench.testing._probes import double, probe

# The search for a shift fits one probe to eight products, and the other two must then agree.
_PROBES, _PRODUCTS = 3, 8
# Each search for a shift takes several FFTs, so a large operator gets only the likeliest ones.
_SEARCH_ENTRIES = 2**20


@dataclass(frozen=True)
class Products:
    """⟨x, B y⟩ against ⟨A x, y⟩ for a few x and y: a view of B's error that needs no true Aᴴ."""

    name: str
    function: Function
    xs: Array
    ys: list[Array]
    expected: Array
    real: bool

    @classmethod
    def of(cls, name: str, b: Function, a: Function, x: Array, y: Array, real: bool) -> "Products":
        """With probes like `x` and `y`. `real` keeps only the real parts."""
        generator = np.random.default_rng(1)
        xs = [probe(generator, x.shape, x.dtype) for _ in range(_PRODUCTS)]
        ys = [probe(generator, y.shape, y.dtype) for _ in range(_PROBES)]
        expected = np.array([[np.vdot(ax, own) for own in ys] for ax in (double(a(own)) for own in xs)])
        return cls(name, b, np.array(xs), ys, expected.real if real else expected, real)

    @cached_property
    def outputs(self) -> list[Array]:
        return [self.function(y) for y in self.ys]

    def measured(self, outputs: list[Array]) -> Array:
        products = np.array([[np.vdot(x, double(output)) for output in outputs] for x in self.xs])
        return products.real if self.real else products

    def fit(self, outputs: list[Array], *faults: str) -> Fit:
        return fit(self.measured(outputs), self.expected, *faults)

    def best_roll(self, outputs: list[Array]) -> tuple[Shape, list[Array]]:
        """The circular shift that brings the first output closest to the truth, and all of them shifted."""
        spectrum = np.fft.fftn(double(outputs[0])).conj()
        match, energy = np.zeros(spectrum.shape, complex), np.zeros(spectrum.shape)
        for x_spectrum, expected in zip(self._spectra, self.expected[:, 0], strict=True):
            conjugates: Array = np.fft.ifftn(x_spectrum * spectrum)
            conjugates = conjugates.real if self.real else conjugates
            match += conjugates * expected
            energy += np.abs(conjugates) ** 2
        score = np.abs(match) ** 2 / np.maximum(energy, np.finfo(float).tiny)
        # Along an axis where the output is constant every shift is as good, and the first is none.
        best = np.unravel_index(np.argmax(score >= (1 - 1e-9) * score.max()), score.shape)
        shift = tuple(int(s) for s in best)
        return shift, [_rolled(output, shift) for output in outputs]

    @cached_property
    def _spectra(self) -> list[Array]:
        return [np.fft.fftn(x) for x in self.xs]


def conjugations(products: Products) -> Iterator[Fit]:
    name, outputs = products.name, products.outputs
    of_conjugates = [products.function(y.conj()) for y in products.ys]
    yield products.fit(
        [output.conj() for output in of_conjugates],
        f"a missing conjugate: {name} applies the complex conjugate of the right matrix, such as the plain "
        "transpose, or a Fourier transform with the wrong sign of the exponent",
    )
    yield products.fit([output.conj() for output in outputs], f"a stray conjugate of the output of {name}")
    yield products.fit(of_conjugates, f"a stray conjugate of the input of {name}")


def moved_outputs(products: Products, what: str) -> Iterator[Fit]:
    """Fits in which the output, which the message calls `what`, is shifted, mirrored or transposed."""
    outputs, shape = products.outputs, products.outputs[0].shape
    if not shape:
        return
    shift, rolled = products.best_roll(outputs)
    if any(shift):
        yield products.fit(rolled, _undone(what, shift, shape))
    if len(shape) > 1:
        swapped = [output.reshape(*shape[:-2], *shape[:-3:-1]).swapaxes(-1, -2) for output in outputs]
        yield products.fit(swapped, f"swapped axes: the last two of {what} are transposed")
    for axes in islice(_axis_groups(len(shape)), max(1, _SEARCH_ENTRIES // outputs[0].size // 2)):
        yield products.fit(
            products.best_roll([np.flip(output, axes) for output in outputs])[1],
            f"{what} is mirrored along {'axes' if len(axes) > 1 else 'axis'} {', '.join(map(str, axes))}, "
            "as by a wrong sign of the exponent in a Fourier transform",
        )


def shifts_on_both_sides(products: Products) -> Iterator[Fit]:
    """A wrong fftshift before the transform, and any shift after it."""
    before, after = products.ys[0].shape, products.outputs[0].shape
    if not after:
        return
    for first in islice(_fftshift_errors(before), max(4, _SEARCH_ENTRIES // products.outputs[0].size)):
        second, outputs = products.best_roll([products.function(_rolled(y, first)) for y in products.ys])
        faults = [_undone(f"the input of {products.name}", first, before)]
        faults += [_undone("its output", second, after)] if any(second) else []
        yield products.fit(outputs, *faults)


def _undone(what: str, shift: Shape, shape: Shape) -> str:
    return name_shift(what, nearest_shift([-s for s in shift], shape), shape)


def _rolled(array: Array, shift: Shape) -> Array:
    return np.roll(array, shift, tuple(range(array.ndim)))


def _axis_groups(ndim: int) -> list[Shape]:
    """The axes that a transform may run along, the likeliest first."""
    axes = tuple(range(-ndim, 0))
    return [
        group
        for group in dict.fromkeys([axes[-2:], axes[-1:], axes[-2:-1], axes[-3:], axes[:2], axes])
        if group
    ]


def _fftshift_errors(shape: Shape) -> list[Shape]:
    shifts = [
        nearest_shift([sign * size[axis] * (axis in axes) for axis in range(-len(shape), 0)], shape)
        for axes in _axis_groups(len(shape))
        for size in ([n % 2 for n in shape], [n // 2 for n in shape])
        for sign in (1, -1)
    ]
    return [shift for shift in dict.fromkeys(shifts) if any(shift)]
