"""One volume's reconstruction problem, whatever its trajectory, and what a method returns for it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.operators.linear import LinearMap
from shotbench.recon.known_truth import KnownTruth
from shotbench.solvers.cg import inner
from shotbench.solvers.progress import Step

LEAST_DAMPING = 1e-6
LEAST_VARIANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Solution:
    """What a method returns for one volume.

    Attributes:
        image: (slice, y, x).
        shots: complex arrays (shot, slice, y, x) whose angles are the shots' phases.
        used: the plain values that the method chose from the data, by name.
        gains: (shot, slice, y, x), the share of the signal that each shot kept, if the method estimates it.
        poses: (shot, 3), each shot's translation along y and x in mm and its rotation in degrees, likewise.
    """

    image: Array
    shots: Array
    history: list[Step]
    used: dict[str, Any] = field(default_factory=dict)
    gains: Array | None = None
    poses: Array | None = None


class System(NamedTuple):
    """EᴴE and Eᴴy, where E maps one image (slice, y, x) to the samples of all shots."""

    normal: LinearMap
    rhs: Array

    def of_real_images(self) -> "System":
        return System(lambda image: self.normal(image).real, np.ascontiguousarray(self.rhs.real))


class Units(NamedTuple):
    """The factors that convert a problem's `data` and `image` to the units of the case."""

    data: float = 1.0
    image: float = 1.0

    def of_lambda(self, degree: float) -> float:
        """Return the factor that converts λ in ‖Ax − y‖² + λR(x) to the units of the case.

        R grows with the power `degree` of x: 2 for ‖x‖², 1 for a norm, and 0 for a logarithm.
        """
        return float(self.data**2 / self.image**degree)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(ABC):
    """The input that a method gets for each volume.

    Attributes:
        kspace: the data, scaled so that the energy of a sample, summed over the coils, is 1 on average.
        grid: the matrix and the field of view.
        truth: what an oracle knows about this volume. For other methods it is empty.
        estimated_maps: whether the coil maps were estimated, and so carry a phase of their own.
        units: how the data and the image were scaled.
    """

    kspace: Array
    grid: Grid
    truth: KnownTruth = field(default_factory=KnownTruth)
    estimated_maps: bool = False
    units: Units = field(default_factory=Units)

    @property
    @abstractmethod
    def rhs(self) -> Array:
        """Aᴴy, (shot, slice, y, x)."""

    @property
    @abstractmethod
    def noise_variance(self) -> float:
        """The noise variance of one complex sample."""

    @property
    @abstractmethod
    def signal_power(self) -> float:
        """Roughly the mean square of the image."""

    @abstractmethod
    def normal(self, images: Array) -> Array:
        """Apply AᴴA to shot images (shot, slice, y, x)."""

    @abstractmethod
    def solve_system(self, system: System, damping: float) -> Array:
        """Solve (system.normal + damping) x = system.rhs for one image, by conjugate gradients."""

    @abstractmethod
    def solve_joint(self, phases: Array, damping: float, real: bool, step: int = 1) -> Array:
        """Return the image x that minimises Σ_s ‖A_s (phases_s · x) − y_s‖² + damping ‖x‖².

        Only every `step`-th column is guaranteed to be solved.
        """

    @property
    def symmetric_lines(self) -> int:
        """The width, in lines, of the central band of ky that is sampled on both sides of the centre."""
        return self.rhs.shape[2]

    @property
    def trial_step(self) -> int:
        """The step between the image columns that are used to compare two fits quickly."""
        return 1

    @property
    def one_sided_energy(self) -> float:
        """The signal energy outside the symmetric band. It estimates the energy lost to partial Fourier."""
        return 0.0

    @property
    def partial_fourier(self) -> bool:
        return self.symmetric_lines < self.rhs.shape[2]

    def residual(self, explained: float) -> float:
        """Return the relative residual ‖Ax − y‖ / ‖y‖, given `explained` = ‖y‖² − ‖Ax − y‖²."""
        return max(1 - explained / self._energy, 0) ** 0.5

    def step(self, new: Array, old: Array, explained: float) -> Step:
        size = float(np.linalg.norm(new))
        return Step(self.residual(explained), float(np.linalg.norm(new - old)) / size if size else 0.0)

    @cached_property
    def _energy(self) -> float:
        return inner(self.kspace, self.kspace)

    def damping(self, share: float) -> float:
        """Return a Tikhonov weight: `share` × the Wiener value, which is noise power / signal power."""
        return max(share * self.noise_variance / self.signal_power, LEAST_DAMPING)


def edge_variance(samples: Array, radius: Array) -> float:
    """Estimate the noise variance from the outermost quarter of `samples` (coil, ...).

    Only the weaker half of the virtual coils is used, because those contain the least signal.
    """
    outer = samples[:, radius >= np.nanquantile(radius, 0.75)]
    powers = np.linalg.eigvalsh(outer @ outer.conj().T) / outer.shape[1]
    return max(float(powers[: (len(samples) + 1) // 2].mean()), LEAST_VARIANCE)
