"""What a method consists of."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.core.errors import located
from shotbench.core.settings import Settings, user_path
from shotbench.methods.coil_maps import Estimator


class Parameters(Settings):
    """What every method takes. `reads` and `writes` are the keys that name files."""

    reads: ClassVar[tuple[str, ...]] = ()
    writes: ClassVar[tuple[str, ...]] = ()

    maps: Estimator = Field(
        default="auto", description="coil maps: `espirit`, `sos`, or `auto` for the case's own, else ESPIRiT"
    )
    ghost_correction: bool = Field(
        default=True, description="use the ghost reference, where the case has one"
    )
    prewhitening: bool = Field(default=True, description="use the noise covariance, where the case has one")

    def file(self, key: str) -> Path | None:
        return None if (text := getattr(self, key)) is None else user_path(text)

    def files(self, keys: tuple[str, ...]) -> list[Path]:
        return [path for key in keys if (path := self.file(key)) is not None]

    def recorded(self) -> dict[str, Any]:
        """The values that bear on the result."""
        return self.model_dump()


class PhaseCorrectingParameters(Parameters):
    """What every method takes that finds the shot phase itself."""

    correct_b0: bool = Field(
        default=False, description="look for shot phase in the b=0 volumes of a diffusion scan too"
    )


class Output(NamedTuple):
    """What a `whole` method returns. `peak_bytes` is the memory of a program that it ran."""

    image: Array
    shot_phase: Array | None
    seconds: float
    peak_bytes: int | None = None


@dataclass(frozen=True)
class Method:
    """`solve` turns one volume's problem and the parameters into a solution.

    A `joint` method's turns a Series and the parameters into a solution for each volume, and a
    `whole` one's turns the acquisition and the parameters into an Output.
    An oracle is handed the true shot phase. A case with lines makes CartesianProblems,
    and one with a trajectory NufftProblems. `defaults` replace those of the parameters, which
    methods may share. `libraries` are the optional ones whose versions a study records.
    """

    name: str
    summary: str
    parameters: type[Parameters]
    solve: Callable[..., Any]
    oracle: bool = False
    joint: bool = False
    whole: bool = False
    least_volumes: Literal[1, 2] = 1
    takes: Literal["lines", "trajectory", "both"] = "lines"
    libraries: tuple[str, ...] = ()
    defaults: dict[str, Any] = field(default_factory=dict)

    @property
    def keys(self) -> tuple[str, ...]:
        """The names of its parameters."""
        return tuple(self.parameters.model_fields)

    @property
    def learns(self) -> bool:
        return "load_weights" in self.parameters.reads

    def takes_key(self, key: str) -> bool:
        return key in self.parameters.model_fields

    def obstacle(self, cartesian: bool, volumes: int = 2) -> str | None:
        """Why the method cannot take such a case, if it cannot."""
        if volumes < self.least_volumes:
            return f"method {self.name} draws on what volumes share, so it takes cases of two or more volumes"
        if self.takes != ("trajectory" if cartesian else "lines"):
            return None
        kind = "non-Cartesian trajectories, such as spirals," if cartesian else "Cartesian lines"
        return f"method {self.name} takes {kind} only"

    def configure(self, values: dict[str, Any]) -> Parameters:
        with located(f"method {self.name}"):
            return self.parameters(**self.defaults | values)
