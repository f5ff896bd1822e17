"""What a joint method is handed."""

from collections.abc import Iterator
from dataclasses import dataclass

from shotbench.core.gradients import GradientTable
from shotbench.core.trained_network import NetworkStore
from shotbench.recon.volumes import Volume


@dataclass(frozen=True, eq=False)
class ScanProblem:
    """The volumes that are not zero, and the gradients of those.

    `volumes` are built as they are asked for, once, so that their matrices need not be held together.
    """

    volumes: Iterator[Volume]
    gradients: GradientTable
    store: NetworkStore | None = None
