"""What a reconstruction returns to the user."""

from dataclasses import dataclass, field
from typing import Any

from shotbench.core.arrays import Array
from shotbench.core.display import array_rows, html_block, html_table
from shotbench.core.trained_network import TrainedNetwork
from shotbench.recon.method import Method


@dataclass(frozen=True)
class RunDetails:
    """Facts about a run that studies and metrics need.

    Attributes:
        own_method: the user's method that made the image, or None if a built-in method made it.
        network: the network that a learned method used, so that a repeated run need not train again.
        peak_bytes: the peak memory of an external program that the method ran.
    """

    own_method: Method | None = None
    network: TrainedNetwork | None = None
    peak_bytes: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """A reconstruction.

    Attributes:
        image: (volume, slice, y, x), the magnitude in the units of the data.
        shot_phase: (volume, shot, slice, y, x) in radians, the phase that the method estimated for each shot,
            up to a phase that is common to all shots. None if your own method returned no phase.
        history: for each volume, two arrays with one entry per iteration. "residual" is ‖Ax − y‖ / ‖y‖, and
            "change" is the relative change of the iterate. A direct solve has one entry.
        method: the method's name.
        parameters: all of its parameters, including defaults. None means that the method chooses the value
            from the data.
        seconds: the wall time, without ghost correction and the estimation of coil maps.
        used: for each volume, the values that the method really used where it chose them from the data.
        shot_gain: (volume, shot, slice, y, x), the share of the signal that each shot kept. None unless the
            method estimates it.
        motion: (volume, shot, 3), each shot's translation along y and x in mm and its rotation in degrees,
            relative to the pose of the image. None unless the method estimates it.
        training: for a learned method, the arrays "training_loss", "validation_loss" and "lambda", with one
            entry per epoch.
        details: what shotbench itself needs to repeat and time the run. Its fields may change.

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1))
        >>> result = shotbench.reconstruct(case.acquisition, "muse", weight=2)
        >>> result.method, result.parameters["weight"], result.shot_phase.shape
        ('muse', 2.0, (2, 2, 1, 32, 32))
    """

    image: Array
    shot_phase: Array | None
    history: list[dict[str, Array]]
    method: str
    parameters: dict[str, Any]
    seconds: float
    used: list[dict[str, Any]] = field(default_factory=list)
    shot_gain: Array | None = None
    motion: Array | None = None
    details: RunDetails = field(default=RunDetails(), repr=False)

    @property
    def training(self) -> dict[str, Array] | None:
        return None if self.details.network is None else self.details.network.curves

    def __repr__(self) -> str:
        return f"Result(method={self.method!r}, shape={self.image.shape}, seconds={self.seconds:.3g})"

    def _repr_html_(self) -> str:
        shots = ("volume", "shot", "slice", "y", "x")
        axes = {"image": ("volume", *shots[2:]), "shot_phase": shots, "shot_gain": shots}
        rows = array_rows(self, axes | {"motion": ("volume", "shot", "pose")})
        rows.append(("seconds", f"{self.seconds:.3g}"))
        parameters = f"<details><summary>parameters</summary>{html_table(self.parameters.items())}</details>"
        return html_block(f"Result of {self.method}", html_table(rows), parameters)
