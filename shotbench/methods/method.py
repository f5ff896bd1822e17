"""What a method consists of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.core.errors import located
from shotbench.core.settings import Settings
from shotbench.methods.coil_maps import Estimator
from shotbench.methods.problem import Problem


class Parameters(Settings):
    """What every method takes."""

    maps: Estimator = Field(
        default="auto", description="coil maps: `espirit`, `sos`, or `auto` for the case's own, else ESPIRiT"
    )


class PhaseCorrectingParameters(Parameters):
    """What every method takes that finds the shot phase itself."""

    correct_b0: bool = Field(
        default=False, description="look for shot phase in the b=0 volumes of a diffusion scan too"
    )


@dataclass(frozen=True)
class Method:
    """`solve` turns one volume's problem and the parameters into an image (slice, y, x).

    An oracle is handed the true shot phase.
    """

    name: str
    summary: str
    parameters: type[Parameters]
    solve: Callable[[Problem, Any], Array]
    oracle: bool = False

    def configure(self, values: dict[str, Any]) -> Parameters:
        with located(f"method {self.name}"):
            return self.parameters(**values)
