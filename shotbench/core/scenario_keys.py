"""The keys of a scenario, in three groups: what is scanned, how, and what goes wrong."""

from typing import Annotated, Literal

from pydantic import Field

from shotbench.core.limits import MAX_COILS, MAX_MATRIX, MAX_VOLUMES
from shotbench.core.settings import Settings

SMALLEST_MATRIX = 8
_INF = float("inf")

_Index = Annotated[int, Field(ge=0)]
_Directions = Annotated[int, Field(ge=0, lt=MAX_VOLUMES)]
_BValue = Annotated[float, Field(gt=50, le=100_000)]


_AXIS_SYNONYMS = {"ky": "y", "kx": "x", "interleaves": "interleaf", "interleave": "interleaf"}


def axis_name(written: str) -> str:
    """Of measured k-space, in the singular."""
    return _AXIS_SYNONYMS.get(written.lower(), written.lower().removesuffix("s"))


class SubjectKeys(Settings):
    phantom: str | None = Field(
        default=None,
        description="the name of a built-in phantom, your own module:function, or the path of a NIfTI DWI",
    )
    subject: int | None = Field(
        default=None,
        description="the number of the BrainWeb subject; for `cohort`, the one subject that all seeds scan",
    )
    crossing_angle: float | None = Field(
        default=None,
        description="the angle in degrees of all fibre crossings in the phantom `crossings`",
        ge=10,
        le=90,
    )
    kspace: str | None = Field(
        default=None, description="the path of a .mat or .npy file with fully sampled k-space"
    )
    axes: tuple[str, ...] | None = Field(
        default=None,
        description="the axes of `kspace` in order: y and x, or sample and interleaf, and any of coil, slice"
        " and volume",
    )
    variable: str | None = Field(
        default=None, description="the name of the k-space array, if a .mat file contains several arrays"
    )
    trajectory_file: str | None = Field(
        default=None,
        description="a .mat or .npy file with the trajectory of a measured spiral; by default `kspace`",
    )
    trajectory_variable: str | None = Field(
        default=None, description="the name of the trajectory array in a .mat file"
    )
    trajectory_units: Literal["cycles/fov", "cycles/pixel", "radians/pixel"] | None = Field(
        default=None, description="the unit of the trajectory: cycles/fov, cycles/pixel or radians/pixel"
    )
    slice_index: _Index | tuple[_Index, ...] | None = Field(
        default=None,
        description="the slice of your file, counted from 0, or a list for multi-band; by default the middle"
        " slice, or evenly spaced slices",
    )
    slice_mm: float | None = Field(
        default=None,
        description="the height in MNI space of the slice, or of the middle of a multi-band group",
    )
    matrix: int | tuple[int, int] | None = Field(
        default=None, description="the image size in pixels, as n or [ny, nx]"
    )
    fov_mm: float | tuple[float, float] | None = Field(
        default=None, description="the field of view, as one size or [y, x]"
    )
    directions: _Directions | tuple[_Directions, ...] | None = Field(
        default=None,
        description="the number of diffusion directions on each shell, or a list with a number per shell; "
        "one b=0 volume is added",
    )
    bvalue: _BValue | tuple[_BValue, ...] | None = Field(
        default=None, description="the b-value in s/mm², or a list with one b-value per shell"
    )
    bval_file: str | None = Field(default=None, description="an FSL file of b-values")
    bvec_file: str | None = Field(default=None, description="an FSL file of diffusion directions")
    gradient_file: str | None = Field(
        default=None, description="an MRtrix gradient table, instead of the two FSL files"
    )
    oversampling: int | None = Field(
        default=None,
        description="how many times finer the grid of the simulator is than that of the image",
        ge=1,
        le=8,
    )


class ProtocolKeys(Settings):
    coils: int | None = Field(default=None, description="the number of receive coils", ge=1, le=MAX_COILS)
    coil_maps: Literal["estimated", "true"] = Field(
        default="estimated",
        description="whether methods get only the calibration scan, or also the true coil maps",
    )
    calibration_size: int = Field(
        default=32,
        description="the width of the square calibration scan, in samples",
        ge=SMALLEST_MATRIX,
        le=MAX_MATRIX,
    )
    snr: float | None = Field(
        default=None,
        description="the mean b=0 magnitude in the brain, divided by the standard deviation of the complex "
        "noise in one sample; inf for no noise",
        ge=1e-3,
        allow_inf_nan=True,
    )
    trajectory: Literal["epi", "spiral"] = Field(
        default="epi", description="the k-space trajectory of the readout"
    )
    shots: int = Field(
        default=4,
        description="the number of shots (interleaves) per volume; 0 gives one shot per interleaf of a "
        "measured spiral",
        ge=0,
        le=MAX_MATRIX,
    )
    acceleration: int = Field(
        default=1, description="the in-plane undersampling factor of all shots together", ge=1, le=MAX_MATRIX
    )
    centre_lines: int = Field(
        default=0, description="the number of central ky lines that are not undersampled", ge=0, le=MAX_MATRIX
    )
    partial_fourier: float = Field(
        default=1.0, description="the fraction of ky that is covered", gt=0.5, le=1
    )
    skipped_shots: _Index | tuple[_Index, ...] = Field(
        default=0,
        description="the shots that are missing from each diffusion-weighted volume: a number of random "
        "shots, or a list of shots counted from 0",
    )
    shift_interleaves: bool = Field(
        default=False, description="shift the sampling pattern by one line from each volume to the next"
    )
    averages: int = Field(default=1, description="how many times each shot is acquired", ge=1, le=64)
    multiband: int = Field(
        default=1, description="the number of slices that are excited together", ge=1, le=16
    )
    slice_gap_mm: float | None = Field(
        default=None,
        description="the distance between the centres of neighbouring slices in a multi-band group",
        gt=0,
    )
    caipi_shift: float | None = Field(
        default=None,
        description="the CAIPI shift between neighbouring slices, as a fraction of the field of view",
        ge=-1,
        le=1,
    )
    folding: Literal["prospective", "retrospective"] = Field(
        default="prospective",
        description="whether slices are excited together, or scanned alone and summed with their noise",
    )
    navigators: bool = Field(default=False, description="acquire a navigator echo with each shot")
    navigator_size: int = Field(
        default=32, description="the width of the square navigator, in samples", ge=2, le=MAX_MATRIX
    )
    spiral_density: float = Field(
        default=8.0,
        description="the exponent α of the spiral: 1 is uniform, and a larger α is denser at the centre",
        ge=1,
        le=16,
    )
    readout_ms: float | None = Field(
        default=None,
        description="the duration of a spiral readout; by default the shortest possible",
        gt=0,
        le=1000,
    )
    echo_spacing_ms: float = Field(
        default=0.8, description="the time from one EPI line of a shot to the next", gt=0, le=10
    )
    gradient_mt_per_m: float = Field(
        default=50.0, description="the maximum gradient amplitude", ge=5, le=1000
    )


class ImperfectionKeys(Settings):
    phase_strength: float = Field(
        default=1.0,
        description="the standard deviation in radians of the smooth shot phase at b = 1000; for tissue "
        "phase, a factor on all velocities",
        ge=0,
        le=100,
    )
    phase_roughness: float = Field(
        default=1.0,
        description="the RMS spatial frequency of the smooth shot phase, in cycles per field of view",
        ge=0,
        le=100,
    )
    phase_ramp: float = Field(
        default=0.0,
        description="the standard deviation of the slope of each shot's phase ramp at b = 1000, in cycles "
        "per field of view",
        ge=0,
        le=100,
    )
    phase_pulsation: float = Field(
        default=0.0, description="the peak of the pulsatile shot phase at b = 1000, in radians", ge=0, le=100
    )
    background_phase: float | None = Field(
        default=None,
        description="the standard deviation in radians of a smooth phase that all shots share",
        ge=0,
        le=100,
    )
    navigator_motion: float = Field(
        default=0.0,
        description="the standard deviation in radians of a smooth phase that only the navigators see",
        ge=0,
        le=100,
    )
    field_strength: float = Field(
        default=0.0,
        description="3 or 7 T computes the echo time from the readout; 0 keeps 3 T and TE = 80 ms",
    )
    t2star_ms: float = Field(
        default=_INF,
        description="the T2* of the signal decay during the readout; inf for no decay",
        ge=1,
        allow_inf_nan=True,
    )
    b0_hz: float = Field(
        default=0.0, description="the peak of the off-resonance behind the forehead", ge=-2000, le=2000
    )
    b0_offset_hz: float = Field(
        default=0.0, description="an off-resonance that is the same everywhere", ge=-2000, le=2000
    )
    eddy_hz: float = Field(
        default=0.0,
        description="the eddy-current field at b = 1000, at 100 mm along the diffusion gradient",
        ge=-2000,
        le=2000,
    )
    ghost_phase: float = Field(
        default=0.0, description="the phase difference between odd and even echoes, in radians", ge=-3, le=3
    )
    ghost_shift: float = Field(
        default=0.0, description="the shift along kx between odd and even echoes, in samples", ge=-3, le=3
    )
    ghost_oblique: float = Field(
        default=0.0, description="the shift along ky between odd and even echoes, in lines", ge=-3, le=3
    )
    motion_mm: float | None = Field(
        default=None,
        description="the standard deviation of each shot's translation, along y and along x",
        ge=0,
        le=20,
    )
    motion_degrees: float | None = Field(
        default=None, description="the standard deviation of each shot's in-plane rotation", ge=0, le=30
    )
    noise_correlation: float = Field(
        default=0.0, description="the correlation between the noise of neighbouring coils", ge=0, le=0.95
    )
