"""Prints the warnings about a user's data as notes."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from shotbench.core.errors import DataWarning

_MOST_NOTES = 10


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Print each DataWarning once. After the first few, only count them."""
    seen: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **keywords: Any) -> None:
        if not issubclass(category, DataWarning):
            show_other(message, category, *place, **keywords)
        elif (text := str(message)) not in seen:
            seen.add(text)
            if len(seen) <= _MOST_NOTES:
                print(f"note: {text}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=DataWarning):
        warnings.showwarning = show
        try:
            yield
        finally:
            if (hidden := len(seen) - _MOST_NOTES) > 0:
                print(
                    f"note: {hidden} more are not shown; `shotbench info FILE` shows those of a file",
                    file=sys.stderr,
                )
