"""The description of one simulated scan."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from shotbench.core.errors import InputError, unknown_name
from shotbench.core.limits import MAX_COILS, MAX_MATRIX, MAX_VOLUMES, check_matrix
from shotbench.core.settings import Settings

PHANTOMS = {
    "brain": "An axial slice of the MNI152 template, with crossing fibre bundles and a lesion.",
}
NIFTI_SUFFIXES = (".nii", ".nii.gz")
PATH_KEYS = ("phantom", "kspace", "bval_file", "bvec_file")
SMALLEST_MATRIX = 8

Source = Literal["phantom", "dwi", "kspace"]

# The keys that depend on where the signal comes from, with their defaults. None leaves it to the file.
_SIMULATED = {"coils": 32, "snr": 40.0, "background_phase": 1.0, "oversampling": 2}
_FILE = dict.fromkeys(("bval_file", "bvec_file", "slice_index"))
_KEYS_BY_SOURCE: dict[Source, dict[str, Any]] = {
    "phantom": {
        **{"phantom": "brain", "matrix": 128, "fov_mm": 220.0, "slice_mm": 16.0},
        **{"directions": 6, "bvalue": 1000.0, **_SIMULATED},
    },
    "dwi": {"phantom": None, "matrix": None, "directions": None, **_FILE, **_SIMULATED},
    "kspace": {
        **dict.fromkeys(("kspace", "axes", "variable", "bvalue")),
        **{"fov_mm": 220.0, "snr": float("inf"), **_FILE},
    },
}
_SOURCE_NAMES = {"phantom": "a built-in phantom", "dwi": "a NIfTI phantom", "kspace": "measured k-space"}


class Scenario(Settings):
    """What to simulate: a built-in phantom, a user's DWI as the phantom, or measured k-space.

    A key that does not apply to the chosen source is None, and setting it is an error.
    """

    phantom: str | None = Field(
        default=None, description="a built-in phantom's name, or the path of a NIfTI DWI"
    )
    kspace: str | None = Field(default=None, description="the path of fully sampled k-space, .mat or .npy")
    axes: tuple[str, ...] | None = Field(
        default=None, description="the axes of that k-space in order, from y, x, coil, slice and volume"
    )
    variable: str | None = Field(
        default=None, description="the array's name, where a .mat file holds several"
    )
    bval_file: str | None = Field(
        default=None, description="FSL b-values; by default the .bval beside the data"
    )
    bvec_file: str | None = Field(
        default=None, description="FSL directions; by default the .bvec beside the data"
    )
    slice_index: int | None = Field(
        default=None, ge=0, description="the slice of the file, from 0; by default the middle one"
    )
    slice_mm: float | None = Field(default=None, description="the height of the slice in MNI space")
    matrix: int | tuple[int, int] | None = Field(default=None, description="the image size, n or [ny, nx]")
    fov_mm: float | tuple[float, float] | None = Field(
        default=None, description="the field of view, one size or [y, x]"
    )
    directions: int | None = Field(
        default=None, ge=0, lt=MAX_VOLUMES, description="diffusion directions, besides one b=0 volume"
    )
    bvalue: float | None = Field(default=None, gt=50, le=100_000, description="the b-value in s/mm²")
    coils: int | None = Field(default=None, ge=1, le=MAX_COILS, description="receive coils")
    coil_maps: Literal["estimated", "true"] = Field(
        default="estimated",
        description="whether methods get only the calibration scan, or the exact maps too",
    )
    calibration_size: int = Field(
        default=32,
        ge=SMALLEST_MATRIX,
        le=MAX_MATRIX,
        description="the side of the calibration scan, in samples",
    )
    shots: int = Field(default=4, ge=1, le=MAX_MATRIX, description="interleaves per volume")
    acceleration: int = Field(
        default=1, ge=1, le=MAX_MATRIX, description="in-plane undersampling of all shots together"
    )
    partial_fourier: float = Field(default=1.0, gt=0.5, le=1, description="the share of ky that is covered")
    phase_strength: float = Field(
        default=1.0, ge=0, le=100, description="the shot phase's standard deviation at b = 1000, in radians"
    )
    phase_roughness: float = Field(
        default=1.0,
        ge=0,
        le=100,
        description="its RMS spatial frequency per axis, in cycles per field of view",
    )
    background_phase: float | None = Field(
        default=None,
        ge=0,
        le=100,
        description="the standard deviation of the phase common to all shots, in radians",
    )
    snr: float | None = Field(
        default=None,
        ge=1e-3,
        allow_inf_nan=True,
        description="the mean b=0 magnitude in the brain over the complex noise of one sample; inf for none",
    )
    oversampling: int | None = Field(
        default=None, ge=1, le=8, description="how much finer the simulator's grid is than the image"
    )

    @property
    def source(self) -> Source:
        return _source(self.phantom, self.kspace)

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_source(cls, values: dict[str, Any]) -> dict[str, Any]:
        given = {k: v for k, v in values.items() if v is not None or cls.model_fields[k].default is not None}
        source = _source(given.get("phantom"), given.get("kspace"))
        for key in given:
            if key not in _KEYS_BY_SOURCE[source] and any(key in keys for keys in _KEYS_BY_SOURCE.values()):
                raise InputError(f"the key {key!r} does not apply to {_SOURCE_NAMES[source]}; remove it")
        if given.get("coil_maps") is True:  # what TOML makes of an unquoted true
            given["coil_maps"] = "true"
        if isinstance(axes := given.get("axes"), str):
            given["axes"] = tuple(axes.replace(",", " ").split())
        return {**_KEYS_BY_SOURCE[source], **given}

    @field_validator("phantom")
    @classmethod
    def _known_phantom(cls, name: str | None) -> str | None:
        if name is not None and name not in PHANTOMS and not name.lower().endswith(NIFTI_SUFFIXES):
            raise InputError(f"{unknown_name('phantom', name, PHANTOMS)} (or give a .nii or .nii.gz file)")
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.matrix is not None:
            check_matrix(pair(self.matrix), SMALLEST_MATRIX)
        if self.fov_mm is not None and not all(10 <= size <= 1000 for size in pair(self.fov_mm)):
            raise InputError(f"fov_mm = {self.fov_mm} is outside the limits of 10 to 1000 mm")
        if self.source == "kspace" and self.axes is None:
            raise InputError('measured k-space needs its axes named, as in axes = ["y", "x", "coil"]')
        if self.source == "kspace" and self.coil_maps == "true":
            raise InputError('measured k-space has no true coil maps; use coil_maps = "estimated"')
        return self


def pair(value: Any) -> tuple[Any, Any]:
    """(y, x), from one value for both or from a pair."""
    return value if isinstance(value, tuple) else (value, value)


def _source(phantom: object, kspace: object) -> Source:
    if kspace is not None:
        return "kspace"
    return "dwi" if str(phantom).lower().endswith(NIFTI_SUFFIXES) else "phantom"
