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
        default=None, description="a phantom's name, module:function, or the path of a NIfTI DWI"
    )
    subject: int | None = Field(default=None, description="the BrainWeb subject")
    crossing_angle: float | None = Field(
        default=None, description="one angle in degrees for all crossings", ge=10, le=90
    )
    kspace: str | None = Field(default=None, description="the path of fully sampled k-space, .mat or .npy")
    axes: tuple[str, ...] | None = Field(
        default=None,
        description="its axes in order: y and x, or sample and interleaf; and any of coil, slice and volume",
    )
    variable: str | None = Field(
        default=None, description="the array's name, where a .mat file holds several"
    )
    trajectory_file: str | None = Field(
        default=None,
        description="a measured spiral's trajectory, .mat or .npy; by default the file of k-space",
    )
    trajectory_variable: str | None = Field(default=None, description="its name in a .mat file")
    trajectory_units: Literal["cycles/fov", "cycles/pixel", "radians/pixel"] | None = Field(
        default=None, description="its unit: cycles/fov, cycles/pixel or radians/pixel"
    )
    slice_index: _Index | tuple[_Index, ...] | None = Field(
        default=None,
        description="the slice of the file, from 0, or one for each band; by default evenly spread",
    )
    slice_mm: float | None = Field(
        default=None, description="the height in MNI space of the middle of the slices"
    )
    matrix: int | tuple[int, int] | None = Field(default=None, description="the image size, n or [ny, nx]")
    fov_mm: float | tuple[float, float] | None = Field(
        default=None, description="the field of view, one size or [y, x]"
    )
    directions: _Directions | tuple[_Directions, ...] | None = Field(
        default=None,
        description="diffusion directions besides one b=0 volume: on each shell, or a count per shell",
    )
    bvalue: _BValue | tuple[_BValue, ...] | None = Field(
        default=None, description="the b-value in s/mm², or one per shell"
    )
    bval_file: str | None = Field(default=None, description="FSL b-values")
    bvec_file: str | None = Field(default=None, description="FSL directions")
    gradient_file: str | None = Field(
        default=None, description="an MRtrix gradient table, in place of the FSL files"
    )
    oversampling: int | None = Field(
        default=None, description="how much finer the simulator's grid is", ge=1, le=8
    )


class ProtocolKeys(Settings):
    coils: int | None = Field(default=None, description="receive coils", ge=1, le=MAX_COILS)
    coil_maps: Literal["estimated", "true"] = Field(
        default="estimated",
        description="whether methods get only the calibration scan, or the exact maps too",
    )
    calibration_size: int = Field(
        default=32, description="the side of the calibration scan", ge=SMALLEST_MATRIX, le=MAX_MATRIX
    )
    snr: float | None = Field(
        default=None,
        description="the mean b=0 magnitude in the brain over the complex noise of one sample; inf for none",
        ge=1e-3,
        allow_inf_nan=True,
    )
    trajectory: Literal["epi", "spiral"] = Field(default="epi", description="the readout")
    shots: int = Field(
        default=4, description="interleaves per volume; 0 for those of a measured spiral", ge=0, le=MAX_MATRIX
    )
    acceleration: int = Field(
        default=1, description="in-plane undersampling of all shots together", ge=1, le=MAX_MATRIX
    )
    centre_lines: int = Field(
        default=0, description="the width of a band of ky that is not undersampled", ge=0, le=MAX_MATRIX
    )
    partial_fourier: float = Field(default=1.0, description="the share of ky that is covered", gt=0.5, le=1)
    skipped_shots: _Index | tuple[_Index, ...] = Field(
        default=0,
        description="shots missing from each diffusion-weighted volume: how many at random, or a list",
    )
    shift_interleaves: bool = Field(
        default=False, description="shift the pattern by one line from each volume to the next"
    )
    averages: int = Field(default=1, description="how often each shot is acquired", ge=1, le=64)
    multiband: int = Field(default=1, description="slices excited together", ge=1, le=16)
    slice_gap_mm: float | None = Field(
        default=None, description="from the centre of one slice to the next", gt=0
    )
    caipi_shift: float | None = Field(
        default=None,
        description="the shift from one slice to the next, as a share of the field of view",
        ge=-1,
        le=1,
    )
    folding: Literal["prospective", "retrospective"] = Field(
        default="prospective",
        description="whether slices are excited together, or scanned alone and summed with their noise",
    )
    navigators: bool = Field(default=False, description="acquire a navigator echo with each shot")
    navigator_size: int = Field(
        default=32, description="the side of a navigator, in samples", ge=2, le=MAX_MATRIX
    )
    spiral_density: float = Field(
        default=8.0, description="the spiral's α: 1 is uniform, more is denser inside", ge=1, le=16
    )
    readout_ms: float | None = Field(
        default=None, description="a spiral's duration; by default the shortest", gt=0, le=1000
    )
    echo_spacing_ms: float = Field(
        default=0.8, description="from one EPI line of a shot to the next", gt=0, le=10
    )
    gradient_mt_per_m: float = Field(default=50.0, description="the strongest gradient", ge=5, le=1000)


class ImperfectionKeys(Settings):
    phase_strength: float = Field(
        default=1.0, description="smooth shot phase at b = 1000: its SD in radians", ge=0, le=100
    )
    phase_roughness: float = Field(
        default=1.0, description="its RMS frequency in cycles per field of view", ge=0, le=100
    )
    phase_ramp: float = Field(
        default=0.0, description="ramps at b = 1000: their SD in cycles per field of view", ge=0, le=100
    )
    phase_pulsation: float = Field(
        default=0.0, description="pulsatile phase at b = 1000: its peak in radians", ge=0, le=100
    )
    background_phase: float | None = Field(
        default=None, description="phase common to all shots: its SD in radians", ge=0, le=100
    )
    navigator_motion: float = Field(
        default=0.0, description="phase that only navigators see: its SD in radians", ge=0, le=100
    )
    field_strength: float = Field(
        default=0.0, description="3 or 7 T, for an echo time that follows the readout; 0 for none"
    )
    t2star_ms: float = Field(
        default=_INF, description="decay during the readout; inf for none", ge=1, allow_inf_nan=True
    )
    b0_hz: float = Field(
        default=0.0, description="the peak of the off-resonance behind the forehead", ge=-2000, le=2000
    )
    b0_offset_hz: float = Field(default=0.0, description="uniform off-resonance", ge=-2000, le=2000)
    eddy_hz: float = Field(
        default=0.0, description="the eddy field at b = 1000, 100 mm along the gradient", ge=-2000, le=2000
    )
    ghost_phase: float = Field(
        default=0.0, description="between odd and even echoes, in radians", ge=-3, le=3
    )
    ghost_shift: float = Field(
        default=0.0, description="between odd and even echoes, in samples along kx", ge=-3, le=3
    )
    ghost_oblique: float = Field(
        default=0.0, description="between odd and even echoes, in lines along ky", ge=-3, le=3
    )
    motion_mm: float | None = Field(
        default=None, description="each shot's translation: its SD per axis", ge=0, le=20
    )
    motion_degrees: float | None = Field(
        default=None, description="each shot's rotation: its SD", ge=0, le=30
    )
    noise_correlation: float = Field(default=0.0, description="between neighbouring coils", ge=0, le=0.95)
