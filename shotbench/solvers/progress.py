"""How iterative solvers report their progress, and what they need to know about the data."""

from typing import NamedTuple, Protocol

from shotbench.core.arrays import Array


class Step(NamedTuple):
    """The state after one iteration: ‖Ax − y‖ / ‖y‖, and the change of x relative to its norm."""

    residual: float
    change: float


class MeasuredData(Protocol):
    """The data y of a problem, as far as a solver needs it besides Aᴴy."""

    @property
    def noise_variance(self) -> float:
        """The noise variance of one complex sample."""

    @property
    def signal_power(self) -> float:
        """Roughly the mean square of the image."""

    def step(self, new: Array, old: Array, explained: float) -> Step:
        """Describe the step from `old` to `new`, where `explained` is ‖y‖² − ‖A new − y‖²."""
