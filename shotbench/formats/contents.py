"""What an opened file holds, whatever its format."""

from collections.abc import Callable
from dataclasses import dataclass, field

from shotbench.core.case import Case


@dataclass(frozen=True, eq=False)
class Contents:
    """Groups of slices, each read only when it is asked for.

    Attributes:
        groups: their numbers.
        read: the case of one of them.
        notes: what was left out or assumed. Reading a group may add to them.
    """

    groups: list[int]
    read: Callable[[int], Case]
    notes: list[str] = field(default_factory=list)
