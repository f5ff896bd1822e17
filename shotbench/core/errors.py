"""The error that bad input raises, and the wording of its common messages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """The input cannot be used. The message names the cause and, where there is one, the fix."""


class RunError(InputError):
    """A user's own code failed, or returned what cannot be used."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest one."""
    by_lower_case = {option.lower(): option for option in known}
    text = str(name).lower()
    nearest = get_close_matches(text, by_lower_case, n=1, cutoff=0.6)
    nearest = nearest or [option for option in by_lower_case if len(text) > 2 and text in option]
    if nearest:
        return InputError(f"unknown {kind} {name!r}; did you mean {by_lower_case[nearest[0]]!r}?")
    return InputError(f"unknown {kind} {name!r}; choose from {', '.join(by_lower_case.values())}")


def expect_type(name: str, value: object, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"{name} must be of type {kind.__name__}, such as {example}, not {type(value).__name__}"
        )


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, such as a file's name, in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from error.__cause__
