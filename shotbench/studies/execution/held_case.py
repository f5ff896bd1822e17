"""The case that a worker keeps in memory between jobs."""

from dataclasses import dataclass, field
from typing import Any

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.trained_network import TrainedNetwork
from shotbench.metrics.comparison import Reference
from shotbench.studies.execution.second_draw import Maps, SecondDraw


@dataclass(eq=False)
class HeldCase:
    """A case, and what its runs share.

    `networks` has the network of each run with `train_on`, which both draws of the noise use.
    """

    name: str
    case: Case
    signature: list[float]
    maps: Maps = field(default_factory=dict)
    references: dict[str, Reference] = field(default_factory=dict)
    pictures: dict[str, tuple[dict[str, Array], dict[str, Any]]] = field(default_factory=dict)
    networks: dict[str, TrainedNetwork | None] = field(default_factory=dict)
    is_second: bool = False
    second_draw: SecondDraw | None = None
    second_references: dict[str, Reference] = field(default_factory=dict)
