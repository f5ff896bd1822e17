"""Refusals that come from pydantic's own methods, raised as InputError."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from shotbench.core.errors import InputError


class InputValidationError(InputError, ValidationError):
    """A caller may catch this refusal as an InputError or as pydantic's ValidationError."""

    message = ""

    def __str__(self) -> str:
        return self.message or ValidationError.__str__(self)


@contextmanager
def as_input_error(message: str = "") -> Iterator[None]:
    """Turn a ValidationError into an InputError. Without a `message`, it gives the first problem."""
    try:
        yield
    except ValidationError as error:
        problems: list[Any] = error.errors()
        refusal = InputValidationError.from_exception_data(error.title, problems)
        refusal.message = message or problems[0]["msg"].removeprefix("Value error, ")
        raise refusal from None
