"""The contents of an opened file, in the same form for every format."""

from collections.abc import Callable
from dataclasses import dataclass, field

from shotbench.core.case import Case


@dataclass(frozen=True, eq=False)
class Contents:
    """A file's groups of slices. Each group is read only when it is requested.

    Attributes:
        groups: the numbers of the groups.
        read: a function that takes a group's number and returns its case.
        notes: messages about what was left out or assumed. Reading a group may add more.
    """

    groups: list[int]
    read: Callable[[int], Case]
    notes: list[str] = field(default_factory=list)
