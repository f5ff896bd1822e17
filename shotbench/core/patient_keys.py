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
        default="none", description="a preset that turns on the cohort, tissue phase and other effects"
    )
    cohort_split: Literal["test", "validation", "train"] = Field(
        default="test", description="the set of the cohort from which the seed draws its subject"
    )
    phase_model: Literal["smooth", "tissue"] = Field(
        default="smooth", description="shot phase as a random field, or from the velocity of the tissue"
    )
    pulsation_mm_per_s: float = Field(
        default=2.0, description="the typical peak velocity of the deep brain in systole", ge=0, le=50
    )
    head_turn_degrees_per_s: float = Field(
        default=0.4, description="the head's angular velocity: its SD about each axis", ge=0, le=30
    )
    head_shift_mm_per_s: float = Field(
        default=0.1, description="the head's velocity: its SD along each axis", ge=0, le=50
    )
    scalp_mm_per_s: float = Field(
        default=0.5, description="the scalp's velocity against the skull: its SD along each axis", ge=0, le=50
    )
    slice_thickness_mm: float = Field(
        default=3.0, description="the thickness across which the tissue's velocity dephases it", ge=0, le=20
    )
    object_phase: float = Field(
        default=0.0, description="fine phase that all shots share: its SD in radians", ge=0, le=10
    )
    object_phase_roughness: float = Field(
        default=12.0, description="its RMS frequency in cycles per field of view", ge=0, le=100
    )
    spoilt_shot_rate: float = Field(
        default=0.0, description="the share of diffusion-weighted shots that lose signal", ge=0, le=1
    )
    residual_fat: float = Field(
        default=0.0, description="the share of the scalp's fat signal that suppression leaves", ge=0, le=1
    )
    opposed_blips: bool = Field(
        default=False, description="every second interleaf runs through ky in the opposite direction"
    )
    head_field: float = Field(
        default=0.0,
        description="off-resonance from the head's air cavities: 1 is its natural size",
        ge=0,
        le=10,
    )
    field_map: bool = Field(default=False, description="store a measured field map in the case")
    field_map_noise_hz: float = Field(default=2.0, description="the SD of that map's noise", ge=0, le=1000)
    receive_shading: float | None = Field(
        default=None, description="how much of the coils' fall-off towards the centre is kept", ge=0, le=2
    )
    calibration_motion_mm: float | None = Field(
        default=None,
        description="the head's translation in the calibration scan: its SD per axis",
        ge=0,
        le=20,
    )
    calibration_motion_degrees: float | None = Field(
        default=None, description="the head's rotation in the calibration scan: its SD", ge=0, le=30
    )
    phase_file: str | None = Field(
        default=None, description="measured shot phases, in place of a model: .npy, .mat or NIfTI"
    )
    phase_axes: str | None = Field(
        default=None, description='its axes, such as "shot y x", or "y=120 x=120 shot=4" for a flat vector'
    )
    phase_variable: str | None = Field(default=None, description="its name, where a .mat file holds several")
    field_file: str | None = Field(
        default=None, description="a measured field map that acts on the scan: .npy, .mat or NIfTI"
    )
    field_axes: str | None = Field(default=None, description="its axes, written like phase_axes")
    field_variable: str | None = Field(default=None, description="its name, where a .mat file holds several")
    field_units: Literal["Hz", "rad/s"] = Field(default="Hz", description="its unit")
    file_slices: _Index | tuple[_Index, ...] | None = Field(
        default=None,
        description="the slice of those two files, from 0, or one for each band; by default slice_index",
    )
