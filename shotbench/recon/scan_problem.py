"""The input of a MultiVolumeMethod."""

from collections.abc import Iterator
from dataclasses import dataclass

from shotbench.core.gradients import GradientTable
from shotbench.core.trained_network import NetworkStore
from shotbench.recon.volumes import Volume


@dataclass(frozen=True, eq=False)
class ScanProblem:
    """The volumes that contain data, and their diffusion gradients.

    `volumes` can be iterated only once. It builds each volume on demand, so that the matrices of all volumes
    need not be in memory together.
    """

    volumes: Iterator[Volume]
    gradients: GradientTable
    store: NetworkStore | None = None
