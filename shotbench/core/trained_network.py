"""A trained network as plain arrays, so that it can be stored and checked without PyTorch."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from shotbench.core.arrays import Array
from shotbench.core.gradients import GradientTable

CURVES = ("training_loss", "validation_loss", "lambda")


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainedNetwork:
    """The network of the best epoch so far.

    Attributes:
        settings: the parameters that define it besides its `arrays`.
        gradients: of the volumes that it was trained on.
        curves: each of CURVES, with an entry per epoch.
        state: in a checkpoint, what training needs to go on.
        fingerprint: in a checkpoint, numbers that tell its data and its settings from others.
    """

    settings: dict[str, Any]
    gradients: GradientTable
    arrays: dict[str, Array]
    curves: dict[str, Array]
    state: dict[str, Array] = field(default_factory=dict)
    fingerprint: dict[str, Array] = field(default_factory=dict)


@dataclass(eq=False)
class NetworkStore:
    """How a method that learns reads and writes its network. Methods know no file format themselves.

    Attributes:
        check: raises an InputError for a path where a network may not be written.
        progress: whether training may print its progress.
        trained: the network that was used last. While there is one, nothing is trained, read or written.
    """

    read: Callable[[Path], TrainedNetwork]
    write: Callable[[Path, TrainedNetwork], None]
    check: Callable[[Path], None]
    progress: bool = True
    trained: TrainedNetwork | None = None
