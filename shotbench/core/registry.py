"""Look-up by name, with a suggestion when the name is misspelt."""

from typing import TypeVar

from shotbench.core.arguments import InputTypeError
from shotbench.core.errors import unknown_name

T = TypeVar("T")


class Registry(dict[str, T]):
    """A dictionary whose missing names raise InputError."""

    def __init__(self, kind: str, entries: dict[str, T]) -> None:
        super().__init__(entries)
        self.kind = kind

    def __getitem__(self, name: str) -> T:
        try:
            return super().__getitem__(name)
        except TypeError:
            raise InputTypeError(f"the {self.kind} must be one name, not {type(name).__name__}") from None

    def __missing__(self, name: str) -> T:
        raise unknown_name(self.kind, name, self)
