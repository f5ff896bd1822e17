"""One volume's reconstruction problem, whatever its trajectory, and what a method returns for it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shotbench.core.arrays import Array
from shotbench.solvers.cg import inner
from shotbench.solvers.progress import Step

LEAST_DAMPING = 1e-6
LEAST_VARIANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Solution:
    """An image (slice, y, x), and complex arrays (shot, slice, y, x) whose angles are the shots' phases."""

    image: Array
    shots: Array
    history: list[Step]


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(ABC):
    """What a method is handed for each volume.

    Attributes:
        kspace: scaled so that the samples of all coils together have a mean energy of 1.
        true_phase: (shot, slice, y, x) in radians, for oracles only.
        estimated_maps: whether the coil maps were estimated, and so carry a phase of their own.
    """

    kspace: Array
    true_phase: Array | None = None
    estimated_maps: bool = False

    @property
    @abstractmethod
    def rhs(self) -> Array:
        """Aᴴy, (shot, slice, y, x)."""

    @property
    @abstractmethod
    def noise_variance(self) -> float:
        """Of one complex sample."""

    @property
    @abstractmethod
    def signal_power(self) -> float:
        """Roughly the mean square of the image."""

    @abstractmethod
    def solve_joint(self, phases: Array, damping: float, real: bool, step: int = 1) -> Array:
        """Minimise Σ_s ‖A_s (phases_s · x) − y_s‖² + damping ‖x‖², in every `step`-th column at least."""

    @property
    def symmetric_lines(self) -> int:
        """The width of the band about the centre of ky that is covered on both sides."""
        return self.rhs.shape[2]

    @property
    def trial_step(self) -> int:
        """Every so many columns are enough to compare two fits."""
        return 1

    @property
    def one_sided_energy(self) -> float:
        """The signal's energy outside that band, and so in the lines that partial Fourier leaves out."""
        return 0.0

    @property
    def partial_fourier(self) -> bool:
        return self.symmetric_lines < self.rhs.shape[2]

    def residual(self, explained: float) -> float:
        """‖Ax − y‖ / ‖y‖, from what a fit explains: ‖y‖² − ‖Ax − y‖²."""
        return max(1 - explained / self._energy, 0) ** 0.5

    def step(self, new: Array, old: Array, explained: float) -> Step:
        size = float(np.linalg.norm(new))
        return Step(self.residual(explained), float(np.linalg.norm(new - old)) / size if size else 0.0)

    @cached_property
    def _energy(self) -> float:
        return inner(self.kspace, self.kspace)

    def damping(self, share: float) -> float:
        """A Tikhonov weight: `share` of the Wiener value, the noise's power over the signal's."""
        return max(share * self.noise_variance / self.signal_power, LEAST_DAMPING)


def edge_variance(samples: Array, radius: Array) -> float:
    """The power of the outermost `samples` (coil, ...), in the mixtures of coils that see least signal."""
    outer = samples[:, radius >= np.nanquantile(radius, 0.75)]
    powers = np.linalg.eigvalsh(outer @ outer.conj().T) / outer.shape[1]
    return max(float(powers[: (len(samples) + 1) // 2].mean()), LEAST_VARIANCE)
