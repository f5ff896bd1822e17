"""Which other Fourier transform an operator computes, if it is not the one of the conventions."""

from collections.abc import Iterator
from math import pi

import numpy as np

from shotbench.core.arrays import Array
from shotbench.testing._arguments import Function, Shape
from shotbench.testing._diagnosis.linearity import nonlinearity
from shotbench.testing._diagnosis.verdict import Fit, best_cause, fit, most_left
from shotbench.testing._diagnosis.wording import name_shift, named_sizes, nearest_shift
from shotbench.testing._exact_dft import exact_dft, waves
from shotbench.testing._probes import double, probe

_SAMPLES = 256
_SHIFTS = 8

Reading = tuple[tuple[str, ...], Array]
"""Faults, and the points (sample, axis) at which an operator with them evaluates the transform."""


def diagnose_dft(
    forward: Function, x: Array, points: Array | None, ndim: int, error: float, tolerance: float
) -> str | None:
    if cause := nonlinearity("forward", forward, x, max(tolerance, most_left(error))):
        return cause
    if not forward(x).any():
        return "Probable cause: forward returns only zeros."
    sizes = named_sizes(x.shape[-ndim:], x.shape, () if points is None else points.shape[:-1])
    return best_cause(_fits(forward, x, points, ndim), error, tolerance, "forward", sizes)


def _fits(forward: Function, x: Array, points: Array | None, ndim: int) -> Iterator[Fit]:
    matrix, generator = x.shape[-ndim:], np.random.default_rng(1)
    readings = _on_grid(forward, x, matrix) if points is None else _off_grid(points.reshape(-1, ndim), matrix)
    count = len(readings[0][1])
    chosen = generator.choice(count, min(count, _SAMPLES), replace=False)
    # Several images, or a few samples would fit any model.
    images = np.array([probe(generator, x.shape, x.dtype) for _ in range(3)])
    actual = np.array([forward(image) for image in images]).reshape(-1, count)[:, chosen]
    centre = np.zeros_like(x)
    centre[(..., *(n // 2 for n in matrix))] = 1
    response = double(forward(centre)).reshape(-1, count)[0, chosen]

    for faults, all_points in readings:
        k = all_points[chosen]
        model = exact_dft(images, k).reshape(actual.shape)
        yield fit(actual, model, *faults)
        if not faults:
            yield fit(actual, model.conj(), "a stray conjugate of the output")
            yield fit(
                actual, exact_dft(images.conj(), k).reshape(actual.shape), "a stray conjugate of the input"
            )
        if (shift := _image_shift(response, k, matrix)).any():
            ramp = np.exp(-2j * pi * k @ (shift / matrix))
            yield fit(actual, model * ramp, *faults, name_shift("the image", shift.tolist(), matrix))
    if points is None:
        for other in sorted(set(range(1, x.ndim + 1)) - {ndim}):
            fault = f"forward transforms {other} of the axes, not {ndim} (if it should, pass ndim={other})"
            yield fit(forward(x), exact_dft(x, ndim=other), fault)


def _signs(points: Array) -> list[Reading]:
    ndim = points.shape[1]
    readings: list[Reading] = [
        ((), points),
        (("the sign of the exponent is positive, and should be negative",), -points),
    ]
    for axis in range(-ndim, 0) if ndim > 1 else ():
        fault = f"the sign of the exponent is positive along axis {axis}, which mirrors that axis"
        readings.append(((fault,), points * np.where(np.arange(-ndim, 0) == axis, -1, 1)))
    return readings


def _on_grid(forward: Function, x: Array, matrix: Shape) -> list[Reading]:
    sides = np.array(matrix)
    grid = np.indices(matrix).reshape(len(matrix), -1).T - sides // 2
    readings = _signs(grid)
    if len(matrix) > 1:
        swapped = grid.reshape(*matrix, -1).swapaxes(-2, -3).reshape(grid.shape)
        readings.append((("swapped axes: the last two of the output are transposed",), swapped))
    # A constant image shows where the operator puts k = 0.
    peak = np.abs(forward(np.ones_like(x))).reshape(-1, len(grid))[0].argmax()
    if any(shift := nearest_shift(grid[peak].tolist(), matrix)):
        fault, moved = name_shift("k-space", shift, matrix), (grid - shift + sides // 2) % sides - sides // 2
        readings += [((*faults, fault), points) for faults, points in _signs(moved)]
    return readings


def _off_grid(points: Array, matrix: Shape) -> list[Reading]:
    sides = np.array(matrix)
    readings = _signs(points)
    units = {
        "reads it as cycles per pixel, from -1/2 to 1/2": sides,
        "reads it as radians per pixel, from -pi to pi": sides / (2 * pi),
        "reads it as running from -1 to 1": sides / 2,
        "reads it as radians per field of view": 1 / (2 * pi),
        "multiplies it by 2 pi once too often": 2 * pi,
        "divides it by the matrix size once too often": 1 / sides,
        "converts it to radians per pixel once too often": 2 * pi / sides,
    }
    for habit, factor in units.items():
        fault = f"trajectory units: the check takes cycles per field of view, but forward {habit}"
        readings += [((fault, *faults), k) for faults, k in _signs(points * factor)[:2]]
    if len(matrix) > 1:
        fault = "swapped axes: forward reads the trajectory in reverse order, (kx, ky) for (ky, kx)"
        for swapped in (points[:, ::-1], (points / sides)[:, ::-1] * sides):
            readings += [((fault, *faults), k) for faults, k in _signs(swapped)[:2]]
    return readings


def _image_shift(response: Array, points: Array, matrix: Shape) -> Array:
    """Where the impulse at the centre seems to lie, to half a pixel."""
    options = []
    for n in matrix:
        halves = np.arange(-n - 1, n + 2) / 2
        # Trying every position would take too long in a large image or in many dimensions.
        if len(matrix) > 3:
            halves = halves[abs(halves) <= 0.5]
        elif len(matrix) == 3 or max(matrix) > 256:
            halves = halves[(abs(halves) <= _SHIFTS) | (abs(halves) >= n / 2 - 1)]
        options.append(halves[np.argsort(abs(halves), kind="stable")])
    *others, last = (waves(k, own, n) for k, own, n in zip(points.T, options, matrix, strict=True))
    terms = response.conj()
    for factors in others:
        terms = np.einsum("s...,sp->s...p", terms, factors)
    score = np.abs(np.tensordot(terms, last, (0, 0)))
    best = np.unravel_index(np.argmax(score >= (1 - 1e-9) * score.max()), score.shape)
    return np.array([own[index] for own, index in zip(options, best, strict=True)])
