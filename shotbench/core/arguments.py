"""Arguments of the wrong type."""

from typing import Any

from shotbench.core.errors import InputError


class InputTypeError(InputError, TypeError):
    """An argument has the wrong type. A caller may catch it as an InputError or as a TypeError."""


def listed(name: str, value: Any, expected: str) -> list[Any]:
    """Return the items of the argument `name`. `expected` says what it must be if it has no items."""
    try:
        items = iter(value)
    except TypeError:
        raise InputTypeError(f"{name} must be {expected}, not {type(value).__name__}") from None
    return list(items)
