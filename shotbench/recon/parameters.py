"""The parameters that all methods share."""

from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from shotbench.calibration.coil_maps import Estimator
from shotbench.core.errors import InputError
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


class LambdaParameters(Parameters):
    """The parameters of a method whose λ is either a multiple of the default, or absolute.

    `absolute` maps the name of each absolute parameter to that of the multiple which it replaces.
    """

    absolute: ClassVar[dict[str, str]] = {"lam": "weight"}

    lam: float | None = Field(
        default=None, ge=0, le=1e100, description="λ itself, in the units of the data; it replaces the weight"
    )

    @model_validator(mode="after")
    def _one_lambda(self) -> Self:
        for key, multiple in self.absolute.items():
            if getattr(self, key) is not None and multiple in self.model_fields_set:
                raise InputError(
                    f"give {key} or {multiple}, not both: {key} is λ itself, "
                    f"and {multiple} is a multiple of the default λ"
                )
        return self

    def recorded(self) -> dict[str, Any]:
        unused = {multiple for key, multiple in self.absolute.items() if getattr(self, key) is not None}
        return {key: value for key, value in super().recorded().items() if key not in unused}

    def scaled_lambda(self, default: float, unit: float, key: str = "lam") -> float:
        """Return λ in the problem's units, given its `default` there and `unit` from `Units.of_lambda`."""
        given = getattr(self, key)
        return float(getattr(self, self.absolute[key]) * default if given is None else given / unit)


class PhaseCorrectingParameters(Parameters):
    """The parameters of every method that estimates the shot phase itself."""

    correct_b0: bool = Field(
        default=False, description="look for shot phase in the b=0 volumes of a diffusion scan too"
    )
