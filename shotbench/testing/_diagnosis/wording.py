"""Names for scale factors and shifts."""

from collections.abc import Sequence
from math import pi, prod

import numpy as np

from shotbench.testing._arguments import Shape

_POWERS = {"sqrt(N)": 0.5, "1/sqrt(N)": -0.5, "N": 1, "1/N": -1}
_CONSTANTS = {
    "sqrt(2)": 2**0.5,
    "pi": pi,
    "(2 pi)": 2 * pi,
    "sqrt(2 pi)": (2 * pi) ** 0.5,
    "(2 pi)^2": 4 * pi**2,
}


def named_sizes(*shapes: Shape) -> dict[str, int]:
    """The counts by which a transform of arrays of these shapes may be normalised, the likeliest first."""
    runs = [shape[-2:] for shape in shapes]
    runs += [s[start:stop] for s in shapes for start in range(len(s)) for stop in range(len(s), start, -1)]
    return {
        f"{' x '.join(map(str, run))} = {prod(run)}" if len(run) > 1 else f"{prod(run)}": prod(run)
        for run in runs
        if prod(run) > 1
    }


def name_factor(factor: complex, sizes: dict[str, int], precision: float) -> str:
    """Such as "1/N times what it should be, ...". `precision` is relative."""
    size = abs(factor)
    turns = {"": 1, "-": -1, "i ": 1j, "-i ": -1j}
    sign = next((name for name, turn in turns.items() if abs(factor / size - turn) <= precision), None)
    if sign is None:
        return f"{size:.6g} exp({np.angle(factor):.4g} i) times what it should be"
    if sign and abs(size - 1) <= precision:
        return f"{sign.strip() if 'i' in sign else '-1'} times what it should be"
    known = [
        (n**power, name, f", where N = {label}")
        for label, n in sizes.items()
        for name, power in _POWERS.items()
    ]
    known += [
        (value**p, f"1/{name}" if p < 0 else name, "") for name, value in _CONSTANTS.items() for p in (1, -1)
    ]
    value, name, where = min(known, key=lambda entry: round(abs(size / entry[0] - 1), 9))
    if abs(size / value - 1) > precision:
        digits = 13 if abs(size - 1) < 1e-4 else 6
        return f"{sign}{size:.{digits}g} times what it should be"
    return f"{sign}{name} ({sign}{size:.6g}) times what it should be{where}"


def name_shift(what: str, shift: Sequence[float], shape: Shape) -> str:
    """`shift` is towards larger indices, along the last axes, of sizes `shape`."""
    moved = [(axis - len(shape), s, n) for axis, (s, n) in enumerate(zip(shift, shape, strict=True)) if s]
    pixels = ", ".join(f"{s:+g} along axis {axis}" for axis, s, _ in moved)
    habit = ""
    if all(abs(s) == 0.5 for _, s, _ in moved):
        habit = " (a centre at n / 2 or (n - 1) / 2, in place of n // 2)"
    elif all(abs(s) == 1 and n % 2 for _, s, n in moved):
        habit = " (as when fftshift and ifftshift are confused, which differ at odd sizes)"
    elif all(abs(abs(s) - n / 2) <= 0.5 for _, s, n in moved):
        habit = " (half the size, as when an fftshift is missing or extra)"
    return f"a shift of {what}, in pixels {pixels}{habit}"


def nearest_shift(shift: Sequence[int], shape: Shape) -> Shape:
    """The shortest form of a circular shift."""
    return tuple(int((s + n // 2) % n - n // 2) for s, n in zip(shift, shape, strict=True))
