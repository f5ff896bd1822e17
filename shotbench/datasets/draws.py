"""The values of a scenario key that each case of a data set draws: from a range, or from choices."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import exp, floor, isfinite, log
from numbers import Integral, Real
from typing import Any, get_args, get_origin

import numpy as np

from shotbench.core.arguments import InputTypeError
from shotbench.core.errors import InputError, located, unknown_name
from shotbench.core.scenario import Scenario

_KINDS = ("range", "log_range", "choices")


@dataclass(frozen=True)
class Choices:
    """Each of the `values` is equally likely."""

    values: tuple[Any, ...]

    @property
    def samples(self) -> tuple[Any, ...]:
        """The values that must be valid."""
        return self.values

    @property
    def written(self) -> dict[str, Any]:
        return {"choices": self.values}

    def drawn(self, generator: np.random.Generator) -> Any:
        return self.values[generator.integers(len(self.values))]


@dataclass(frozen=True)
class Range:
    """Numbers from `low` to `high`, both included. They are uniform, or their logarithm is."""

    low: float
    high: float
    whole: bool
    logarithmic: bool

    @property
    def samples(self) -> tuple[Any, ...]:
        """The values that must be valid. The middle is among them, because some keys allow only the ends."""
        return tuple(dict.fromkeys((self.low, self.high, self._at(0.5))))

    @property
    def written(self) -> dict[str, Any]:
        return {"log_range" if self.logarithmic else "range": (self.low, self.high)}

    def drawn(self, generator: np.random.Generator) -> float:
        return self._at(generator.random())

    def _at(self, share: float) -> float:
        # A whole number n stands for the interval from n to n + 1.
        low, high = self.low, self.high + self.whole
        value = low * exp(share * log(high / low)) if self.logarithmic else low + share * (high - low)
        return min(floor(value) if self.whole else value, self.high)


Draw = Choices | Range


def read_draw(key: str, table: Mapping[Any, Any]) -> Draw:
    """Return the draw that a table such as {"range": [5, 20]} describes."""
    with located(f"{key} = {dict(table)!r}"):
        if len(table) != 1:
            raise InputError(f"the table must have exactly one of the keys {', '.join(_KINDS)}")
        ((kind, values),) = table.items()
        if kind not in _KINDS:
            raise unknown_name("kind of draw", kind, _KINDS)
        values = plain(values)
        # A set is refused too, because its order can differ between processes.
        if not isinstance(values, tuple):
            raise InputTypeError(f"{kind} must be a list, not {type(values).__name__}")
        if kind != "choices":
            return _range(key, values, logarithmic=kind == "log_range")
        if not values or any(value is None for value in values):
            raise InputError("choices must list at least one value, and None is not a value")
        return Choices(values)


def check_not_a_bare_range(key: str, value: Any) -> None:
    """Explain how to write a draw, if a key that takes one value is given a list."""
    annotation = Scenario.model_fields[key].annotation
    takes_lists = any(get_origin(part) is tuple for part in (annotation, *get_args(annotation)))
    if isinstance(value, tuple) and not takes_lists:
        raise InputError(
            f"{key} takes one value, not {list(value)}; to draw it, write "
            f'{key} = {{"range": [lowest, highest]}} or {{"choices": [...]}}'
        )


def plain(value: Any) -> Any:
    """Return arrays, lists and paths as the Python numbers, tuples and texts that a Scenario holds."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if hasattr(value, "__fspath__"):
        return value.__fspath__()
    return tuple(map(plain, value)) if isinstance(value, list | tuple | range) else value


def _range(key: str, ends: tuple[Any, ...], logarithmic: bool) -> Range:
    kinds = _number_types(Scenario.model_fields[key].annotation)
    if not kinds:
        raise InputError(f"{key} is not a number, so it has no range; use choices")
    if len(ends) != 2 or not all(isinstance(e, Real) and not isinstance(e, bool) for e in ends):
        raise InputError("a range is two numbers, [lowest, highest]; to draw pairs or lists, use choices")
    low, high = ends
    if not isfinite(low) or not isfinite(high):
        raise InputError("both ends of a range must be finite; to include inf, use choices")
    if low > high:
        raise InputError("the lowest value of a range must come first")
    if logarithmic and low <= 0:
        raise InputError("a log_range must lie above 0")
    if float in kinds:
        return Range(float(low), float(high), False, logarithmic)
    if not isinstance(low, Integral) or not isinstance(high, Integral):
        raise InputError(f"{key} is a whole number, so both ends of its range must be whole numbers")
    return Range(int(low), int(high), True, logarithmic)


def _number_types(annotation: Any) -> set[type]:
    """Return which of int and float occur in a type annotation."""
    if annotation is int or annotation is float:
        return {annotation}
    return {kind for part in get_args(annotation) for kind in _number_types(part)}
