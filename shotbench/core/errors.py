"""The errors that a user sees: bad input, and too little memory."""

import errno
import mmap
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

OUT_OF_MEMORY = (
    "there is not enough memory. Use a smaller matrix, fewer coils, shots or volumes, or fewer workers "
    "(--jobs), or run on a machine with more memory"
)

# Libraries that are written in C or C++ report a failed allocation only in the text of another error.
# A thread needs room for its stack, and a shared library needs room for its code.
_FAILED_ALLOCATION = re.compile(
    r"out of memory|(not enough|insufficient) memory|bad_alloc|malloc fail|memory (re)?allocation fail"
    r"|(can't|cannot|could not|unable to|failed to) allocate (\w+ ){0,3}(memory|buffer)"
    r"|can't start new thread|failed to map segment|cannot map zero-fill pages|paging file is too small",
    re.IGNORECASE,
)
_ON_A_GPU = re.compile(r"\b(CUDA|HIP|MPS)\b")
_SPARE_BYTES = 64 * 2**20


class InputError(ValueError):
    """The input cannot be used. The message names the cause and, where there is one, the fix.

    Example:
        >>> import shotbench
        >>> try:
        ...     shotbench.Scenario(shotz=2)
        ... except shotbench.InputError as error:
        ...     print(error)
        unknown key 'shotz'; did you mean 'shots'?
    """


class RunError(InputError):
    """A user's own code failed, or returned what cannot be used."""


class DataWarning(UserWarning):
    """A file was read, but its data looks wrong. The message names the likely cause and the fix.

    Example:
        >>> import warnings
        >>> import shotbench
        >>> shotbench.save_case(shotbench.simulate(shotbench.Scenario(matrix=32, coils=8)), "case.h5")
        >>> with warnings.catch_warnings(action="error", category=shotbench.DataWarning):
        ...     case = shotbench.load_case("case.h5")  # a doubt about the data now stops the program
    """


def out_of_memory(error: BaseException) -> bool:
    """Return whether `error`, or any error that led to it, says that the main memory ran out."""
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


def raise_if_out_of_memory(error: BaseException, needed_bytes: int = 0) -> None:
    """Raise MemoryError if memory ran out. Call this before blaming `error` on a file or on a user's code.

    Some libraries hide the cause of a failure. So memory also counts as the cause if there is now almost no
    room beyond the `needed_bytes` of the step that failed.
    """
    hidden = not isinstance(error, InputError) and not _has_room(needed_bytes + _SPARE_BYTES)
    if hidden or out_of_memory(error):
        raise MemoryError(OUT_OF_MEMORY) from error


def _has_room(size: int) -> bool:
    try:
        mmap.mmap(-1, size, access=mmap.ACCESS_COPY).close()  # the pages are reserved, but never used
    except (OSError, MemoryError):
        return False
    return True


def _is_failed_allocation(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    # These errors quote names that the user chose, which may contain any words.
    if isinstance(error, InputError) or (isinstance(error, OSError) and error.filename is not None):
        return False
    text = " ".join(part for part in error.args if isinstance(part, str))
    return bool(_FAILED_ALLOCATION.search(text)) and not _ON_A_GPU.search(text)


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
