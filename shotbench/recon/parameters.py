"""The parameters that all methods share."""

from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from shotbench.calibration.coil_maps import Estimator
from shotbench.core.errors import InputError
from shotbench.core.settings import Settings, user_path

_LAMBDA_RANGE = 1e12  # in scaled units, so that squares stay within single precision

DENOISING_KEYS = ("denoise", "denoise_weight", "denoise_lam", "denoise_patch_size")


class Parameters(Settings):
    """The parameters of every method. `reads` and `writes` list those that name input and output files."""

    reads: ClassVar[tuple[str, ...]] = ()
    writes: ClassVar[tuple[str, ...]] = ()

    maps: Estimator = Field(
        default="auto",
        description="the source of the coil maps; `auto` uses the case's maps if it has any, or else ESPIRiT",
    )
    ghost_correction: bool = Field(
        default=True, description="correct the Nyquist ghost, if the case has a ghost reference"
    )
    field_correction: bool = Field(
        default=True, description="correct off-resonance, if the case has a field map"
    )
    prewhitening: bool = Field(
        default=True, description="whiten the noise, if the case has a noise covariance"
    )
    denoise: Literal["none", "tv", "mppca"] = Field(
        default="none",
        description="denoise the image afterwards, by total variation or by MP-PCA across the volumes",
    )
    denoise_weight: float = Field(
        default=1.0,
        ge=0,
        le=1e6,
        description="the strength of `denoise`, as a multiple of the default that is derived from the noise",
    )
    denoise_lam: float | None = Field(
        default=None,
        ge=0,
        description="the absolute λ of TV denoising, in the units of the image; it replaces `denoise_weight`",
    )
    denoise_patch_size: int | None = Field(
        default=None,
        ge=3,
        le=64,
        description="the width of an MP-PCA patch in pixels; by default it grows with the number of volumes",
    )

    @model_validator(mode="after")
    def _one_denoising_strength(self) -> Self:
        if self.denoise_lam is not None and self.denoise_weight != 1:
            raise InputError("give denoise_lam or denoise_weight, not both")
        return self

    def file(self, key: str) -> Path | None:
        return None if (text := getattr(self, key)) is None else user_path(text)

    def files(self, keys: tuple[str, ...]) -> list[Path]:
        return [path for key in keys if (path := self.file(key)) is not None]

    def recorded(self) -> dict[str, Any]:
        """Return the values that affect the result."""
        return self.model_dump()


def lambda_field(name: str = "λ", replaces: str = "weight", positive: bool = False) -> Any:
    """Return the field of an absolute λ."""
    text = f"{name} as an absolute value, in the units of the data; it replaces `{replaces}`"
    return Field(None, gt=0, description=text) if positive else Field(None, ge=0, description=text)


class AbsoluteParameters(Parameters):
    """The parameters of a method in which each λ is either a multiple of its default, or absolute.

    `absolute` maps the name of each absolute parameter to that of the multiple which it replaces.
    """

    absolute: ClassVar[dict[str, str]] = {"lam": "weight"}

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
        if (given := getattr(self, key)) is None:
            return float(getattr(self, self.absolute[key]) * default)
        if given and not 1 / _LAMBDA_RANGE < given / unit < _LAMBDA_RANGE:
            raise InputError(
                f"{key} = {given:g} is far from the scale of this data, "
                f"for which the default is {default * unit:.3g}"
            )
        return float(given / unit)


class LambdaParameters(AbsoluteParameters):
    """The parameters of a method with one λ."""

    lam: float | None = lambda_field()


class PhaseCorrectingParameters(Parameters):
    """The parameters of every method that estimates the shot phase itself."""

    correct_b0: bool = Field(
        default=False, description="also estimate shot phase in the b=0 volumes of a diffusion scan"
    )
