"""What a joint method is handed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from shotbench.core.gradients import GradientTable
from shotbench.core.weights import Weights
from shotbench.methods.volumes import Volume


@dataclass(eq=False)
class Workshop:
    """What a method that learns gets from its caller, since methods know no file format.

    Attributes:
        check: refuses a path where weights may not be written.
        progress: whether training may print.
        trained: the network that was last used. While there is one, nothing is trained, read or written.
    """

    read: Callable[[Path], Weights]
    write: Callable[[Path, Weights], None]
    check: Callable[[Path], None]
    progress: bool = True
    trained: Weights | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """The volumes that are not zero, and the gradients of those.

    `volumes` are built as they are asked for, once, so that their matrices need not be held together.
    """

    volumes: Iterator[Volume]
    gradients: GradientTable
    workshop: Workshop | None = None
