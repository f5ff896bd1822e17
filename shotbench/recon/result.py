"""What a reconstruction returns to the user."""

from dataclasses import dataclass, field
from typing import Any

from shotbench.core.arrays import Array
from shotbench.core.trained_network import TrainedNetwork
from shotbench.recon.method import Method


@dataclass(frozen=True)
class RunDetails:
    """Facts about a run that studies and metrics need.

    Attributes:
        own_method: the user's method that made the image. None stands for the built-in one of that name.
        network: the network that a learning method used, so that a repeat need not train again.
        peak_bytes: the memory of an outside program that the method ran.
    """

    own_method: Method | None = None
    network: TrainedNetwork | None = None
    peak_bytes: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A reconstruction.

    Attributes:
        image: (volume, slice, y, x), the magnitude in the units of the data.
        shot_phase: (volume, shot, slice, y, x) in radians: the phase that the method gave each shot,
            up to one that all shots share. None if a method of your own returned none.
        history: for each volume, the arrays "residual", ‖Ax − y‖ / ‖y‖, and "change", the relative
            step of the iterate, with an entry per iteration. A direct solve has one.
        method: the method's name.
        parameters: all of its parameters, defaults included. None leaves the choice to the data.
        seconds: the wall time, without ghost correction and the estimation of coil maps.
        training: for a method that learns, the arrays "training_loss", "validation_loss" and "lambda",
            with an entry per epoch.
        details: what shotbench itself needs to repeat and time the run. Its fields may change.
    """

    image: Array
    shot_phase: Array | None
    history: list[dict[str, Array]]
    method: str
    parameters: dict[str, Any]
    seconds: float
    details: RunDetails = field(default=RunDetails(), repr=False)

    @property
    def training(self) -> dict[str, Array] | None:
        return None if self.details.network is None else self.details.network.curves
