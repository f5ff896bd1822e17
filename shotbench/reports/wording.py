"""Numbers, counts and points of a sweep, as the report writes them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

DIGITS = 3
_MOST_DIGITS = 6
_UNITS = {
    "bvalue": "s/mm²",
    "crossing_angle": "°",
    "field_strength": "T",
    "gradient_mt_per_m": "mT/m",
    "phase_roughness": "cycles/FOV",
    "phase_ramp": "cycles/FOV",
    **dict.fromkeys(
        ("phase_strength", "phase_pulsation", "background_phase", "navigator_motion", "ghost_phase"), "rad"
    ),
}
_SUFFIX_UNITS = {"mm": "mm", "ms": "ms", "hz": "Hz", "degrees": "°"}


def number(value: float, digits: int = DIGITS) -> str:
    if math.isnan(value):
        return "–"
    text = f"{value:#.{digits}g}".rstrip(".") if value else "0"
    if "e+" in text and abs(value) < 1e7:
        text = f"{value:.0f}"
    return text.replace("inf", "∞").replace("-", "−")


def digits_apart(low: float, high: float) -> int:
    """Enough that the two ends of an interval differ."""
    enough = (d for d in range(DIGITS, _MOST_DIGITS + 1) if number(low, d) != number(high, d))
    return next(enough, DIGITS)


def span(low: float, high: float, digits: int) -> str:
    return "" if math.isnan(low) else f"[{number(low, digits)}, {number(high, digits)}]"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(words: Iterable[str]) -> str:
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last


def first_few(items: Sequence[str], most: int) -> str:
    return "; ".join([*items[:most], *[f"{len(items) - most:,} more"] * (len(items) > most)])


def shortened(text: str, most: int) -> str:
    """Keeps both ends, which is where similar labels and paths differ."""
    line = " ".join(text.split())
    return line if len(line) <= most else f"{line[: most // 2]}…{line[-((most - 1) // 2) :]}"


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def describe_point(point: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in point.items())


def with_unit(key: str) -> str:
    unit = _UNITS.get(key) or _SUFFIX_UNITS.get(key.rpartition("_")[2])
    return f"{key} ({unit})" if unit else key


def as_number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return None if math.isnan(value) else value
