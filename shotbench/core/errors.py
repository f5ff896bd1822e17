"""The errors that a user sees: bad input, and too little memory."""

import errno
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

OUT_OF_MEMORY = (
    "there is not enough memory. Use a smaller matrix, fewer coils, shots or volumes, or fewer workers "
    "(--jobs), or run on a machine with more memory"
)

# Libraries that are written in C or C++ report a failed allocation only in the text of another error.
_FAILED_ALLOCATION = re.compile(
    r"out of memory|not enough memory|insufficient memory|bad_alloc|(malloc|alloc\w*) fail"
    r"|(can't|cannot|could not|unable to|failed to) allocate (\w+ ){0,3}(memory|buffer)"
    r"|can't start new thread|failed to map segment|cannot map zero-fill pages|paging file is too small",
    re.IGNORECASE,
)


class InputError(ValueError):
    """The input cannot be used. The message names the cause and, where there is one, the fix."""


class RunError(InputError):
    """A user's own code failed, or returned what cannot be used."""


def out_of_memory(error: BaseException) -> bool:
    """Return whether `error`, or any error that led to it, says that memory ran out."""
    waiting, seen = [error], set()
    while waiting:
        if id(link := waiting.pop()) in seen:
            continue
        if _is_failed_allocation(link):
            return True
        seen.add(id(link))
        waiting += [cause for cause in (link.__cause__, link.__context__) if cause is not None]
        waiting += link.exceptions if isinstance(link, BaseExceptionGroup) else ()
    return False


def raise_if_out_of_memory(error: BaseException) -> None:
    """Raise MemoryError if memory ran out. Call this before blaming `error` on a file or on a user's code."""
    if out_of_memory(error):
        raise MemoryError(OUT_OF_MEMORY) from error


def _is_failed_allocation(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    # These errors quote names that the user chose, which may contain any words.
    if isinstance(error, InputError) or (isinstance(error, OSError) and error.filename is not None):
        return False
    # A thread cannot start if there is no room for its stack, nor can a library load without room for it.
    return any(isinstance(text, str) and _FAILED_ALLOCATION.search(text) for text in error.args)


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
