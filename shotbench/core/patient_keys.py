"""The scenario keys that make a scan behave like one of a real patient, and their presets."""

from typing import Annotated, Any, Literal

from pydantic import Field

from shotbench.core.settings import Settings

SPLITS = ("test", "validation", "train")

_Index = Annotated[int, Field(ge=0)]

_STILL: dict[str, Any] = {
    "phantom": "cohort",
    "phase_model": "tissue",
    "receive_shading": 1.0,
    "object_phase": 0.15,
}
PATIENTS = {
    "still": _STILL,
    "restless": _STILL
    | {
        "head_turn_degrees_per_s": 0.8,
        "spoilt_shot_rate": 0.1,
        "motion_mm": 1.0,
        "motion_degrees": 1.0,
        "calibration_motion_mm": 1.0,
        "calibration_motion_degrees": 1.0,
        "residual_fat": 0.03,
        "head_field": 1.0,
        "field_map": True,
    },
}
"""The defaults that each value of the key `patient` sets."""


class PatientKeys(Settings):
    patient: Literal["none", "still", "restless"] = Field(
        default="none",
        description="a preset that turns on the phantom `cohort`, tissue phase and other effects",
    )
    cohort_split: Literal["test", "validation", "train"] = Field(
        default="test", description="the set of `cohort` subjects from which the seed draws one"
    )
    phase_model: Literal["smooth", "tissue"] = Field(
        default="smooth",
        description="the model of the shot phase: a smooth random field, or the velocity of the tissue",
    )
    pulsation_mm_per_s: float = Field(
        default=2.0, description="the typical peak velocity of the deep brain in systole", ge=0, le=50
    )
    head_turn_degrees_per_s: float = Field(
        default=0.4,
        description="the standard deviation of the head's angular velocity about each axis",
        ge=0,
        le=30,
    )
    head_shift_mm_per_s: float = Field(
        default=0.1, description="the standard deviation of the head's velocity along each axis", ge=0, le=50
    )
    scalp_mm_per_s: float = Field(
        default=0.5,
        description="the standard deviation of the scalp's velocity relative to the skull, along each axis",
        ge=0,
        le=50,
    )
    slice_thickness_mm: float = Field(
        default=3.0,
        description="the slice thickness, which only affects the signal loss from tissue phase",
        ge=0,
        le=20,
    )
    object_phase: float = Field(
        default=0.0,
        description="the standard deviation in radians of a finely structured phase that all shots share",
        ge=0,
        le=10,
    )
    object_phase_roughness: float = Field(
        default=12.0,
        description="the RMS spatial frequency of `object_phase`, in cycles per field of view",
        ge=0,
        le=100,
    )
    spoilt_shot_rate: float = Field(
        default=0.0,
        description="the probability that a diffusion-weighted shot has a signal void",
        ge=0,
        le=1,
    )
    residual_fat: float = Field(
        default=0.0,
        description="the fraction of the scalp's fat signal that is left after fat suppression",
        ge=0,
        le=1,
    )
    opposed_blips: bool = Field(
        default=False, description="read every second interleaf in the opposite direction along ky"
    )
    head_field: float = Field(
        default=0.0,
        description="the scale of the off-resonance from the head's air cavities; 1 is the natural size",
        ge=0,
        le=10,
    )
    field_map: bool = Field(
        default=False, description="store the static field in the case, as if a field map had been measured"
    )
    field_map_noise_hz: float = Field(
        default=2.0, description="the standard deviation of the noise in the stored field map", ge=0, le=1000
    )
    receive_shading: float | None = Field(
        default=None,
        description="how much the image darkens towards the centre of the coil array; 1 is realistic",
        ge=0,
        le=2,
    )
    calibration_motion_mm: float | None = Field(
        default=None,
        description="the standard deviation of the head's translation per axis in the calibration scan",
        ge=0,
        le=20,
    )
    calibration_motion_degrees: float | None = Field(
        default=None,
        description="the standard deviation of the head's rotation in the calibration scan",
        ge=0,
        le=30,
    )
    phase_file: str | None = Field(
        default=None,
        description="a .npy, .mat or NIfTI file of measured shot phases, which replace the phase model",
    )
    phase_axes: str | None = Field(
        default=None,
        description='the axes of `phase_file`, such as "shot y x", or "y=120 x=120 shot=4" for a flat vector',
    )
    phase_variable: str | None = Field(
        default=None,
        description="the name of the array in `phase_file`, if a .mat file contains several arrays",
    )
    field_file: str | None = Field(
        default=None,
        description="a .npy, .mat or NIfTI file with a measured field map, which distorts the scan",
    )
    field_axes: str | None = Field(
        default=None, description="the axes of `field_file`, written like `phase_axes`"
    )
    field_variable: str | None = Field(
        default=None,
        description="the name of the array in `field_file`, if a .mat file contains several arrays",
    )
    field_units: Literal["Hz", "rad/s"] = Field(
        default="Hz", description="the unit of the values in `field_file`"
    )
    file_slices: _Index | tuple[_Index, ...] | None = Field(
        default=None,
        description="the slice of `phase_file` and `field_file`, counted from 0, or a list for multi-band; "
        "by default `slice_index`",
    )
