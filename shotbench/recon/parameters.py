"""The parameters that all methods share."""

from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from shotbench.calibration.coil_maps import Estimator
from shotbench.core.settings import Settings, user_path


class Parameters(Settings):
    """The parameters of every method. `reads` and `writes` list those that name input and output files."""

    reads: ClassVar[tuple[str, ...]] = ()
    writes: ClassVar[tuple[str, ...]] = ()

    maps: Estimator = Field(
        default="auto", description="coil maps: `espirit`, `sos`, or `auto` for the case's own, else ESPIRiT"
    )
    ghost_correction: bool = Field(
        default=True, description="use the ghost reference, where the case has one"
    )
    field_correction: bool = Field(default=True, description="use the field map, where the case has one")
    prewhitening: bool = Field(default=True, description="use the noise covariance, where the case has one")

    def file(self, key: str) -> Path | None:
        return None if (text := getattr(self, key)) is None else user_path(text)

    def files(self, keys: tuple[str, ...]) -> list[Path]:
        return [path for key in keys if (path := self.file(key)) is not None]

    def recorded(self) -> dict[str, Any]:
        """Return the values that affect the result."""
        return self.model_dump()


class PhaseCorrectingParameters(Parameters):
    """The parameters of every method that estimates the shot phase itself."""

    correct_b0: bool = Field(
        default=False, description="look for shot phase in the b=0 volumes of a diffusion scan too"
    )
