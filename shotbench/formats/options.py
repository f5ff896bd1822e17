"""Options through which the user supplies information that a file does not contain."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from shotbench.core.errors import InputError
from shotbench.core.limits import MAX_COILS, MAX_MATRIX
from shotbench.core.settings import Settings, user_path

Counter = Literal[
    "average", "contrast", "phase", "repetition", "set", "segment",
    "user_0", "user_1", "user_2", "user_3", "user_4", "user_5", "user_6", "user_7",
]  # fmt: skip
_Index = Annotated[int, Field(ge=0)]
_Count = Annotated[int, Field(ge=1, le=MAX_MATRIX)]
_Length = Annotated[float, Field(gt=0, le=1e4)]
_Time = Annotated[float, Field(ge=0, le=1e6)]
_BValue = Annotated[float, Field(ge=0)]


class ReadOptions(Settings):
    """Options for reading a case. None means that the file decides. PATH_OPTIONS lists the file options."""

    group: _Index | None = Field(None, description="which slice, or group of slices excited together")
    skip_volumes: tuple[_Index, ...] | None = Field(None, description="a list of volumes to leave out")
    shots: _Count | None = Field(None, description="deals the acquired lines to this many shots in turn")
    maps_file: str | None = Field(None, description="coil maps (coil, slice, y, x)")
    bval_file: str | None = Field(None, description="b-values in s/mm²")
    bvec_file: str | None = Field(None, description="directions along the image axes")
    gradient_file: str | None = Field(None, description="an MRtrix or HDF5 table, in scanner coordinates")
    bvalue: _BValue | tuple[_BValue, ...] | None = Field(
        None, description="one b-value for all volumes, or one for each, if the directions are not known"
    )
    fov_mm: _Length | tuple[_Length, _Length] | None = Field(
        None, description="the field of view, as one size or [y, x]"
    )
    slice_spacing_mm: _Length | None = Field(None, description="the distance between neighbouring slices")
    axes: tuple[str, ...] | None = Field(
        None, description="the names of an array's axes, such as coil, y and x"
    )
    variable: str | None = Field(None, description="the k-space in a file that holds several arrays")
    maps_variable: str | None = Field(None, description="the coil maps in a file that holds several arrays")
    maps_axes: tuple[str, ...] | None = Field(
        None, description="the order of coil, slice, y and x in the maps"
    )
    calibration_file: str | None = Field(None, description="the single-band centre of k-space")
    calibration_variable: str | None = Field(None, description="the name of the calibration scan's array")
    calibration_axes: tuple[str, ...] | None = Field(
        None, description="the order of coil, slice, y and x in the calibration scan"
    )
    backward_lines: Literal["odd", "even"] | None = Field(
        None, description="which lines of each shot were read backwards, counted from 0"
    )
    flip_backward: bool | None = Field(
        None, description="whether the samples of backward lines are still in the order of time"
    )
    ghost_file: str | None = Field(None, description="the reference lines for the ghost correction")
    ghost_variable: str | None = Field(None, description="the name of the reference lines' array")
    ghost_axes: tuple[str, ...] | None = Field(
        None, description="the axes of the reference lines; by default those of the k-space"
    )
    navigator_file: str | None = Field(None, description="the navigators of a NAViEPI file")
    trajectory_variable: str | None = Field(None, description="the trajectory among several arrays")
    trajectory_file: str | None = Field(None, description="the trajectory of an array")
    matrix: _Count | tuple[_Count, _Count] | None = Field(
        None, description="the image's size in pixels, as n or [ny, nx]"
    )
    trajectory_units: Literal["cycles/fov", "cycles/pixel", "radians/pixel"] | None = Field(
        None, description="the unit of the trajectory"
    )
    caipi_shift: Annotated[float, Field(ge=-1, le=1)] | None = Field(
        None, description="the shift towards larger y from one slice to the next, in fields of view"
    )
    volume_counter: Counter | None = Field(None, description="the ISMRMRD counter that numbers the volumes")
    repetition: _Index | None = Field(None, description="the one ISMRMRD repetition to read")
    contrast: _Index | None = Field(None, description="the one ISMRMRD contrast to read")
    phase: _Index | None = Field(None, description="the one ISMRMRD phase to read")
    set: _Index | None = Field(None, description="the one ISMRMRD set to read")
    shot_counter: Counter | None = Field(None, description="the ISMRMRD counter that numbers the shots")
    measurement: _Count | None = Field(None, description="which of a file's measurements to read, from 1")
    noise_file: str | None = Field(None, description="an ISMRMRD or .dat file with the noise scan")
    centre_line: _Index | None = Field(None, description="the number of the line ky = 0, from 0")
    ramp_times_us: tuple[_Time, _Time, _Time, _Time, _Time] | None = Field(
        None, description="the readout's times: [ramp up, flat top, ramp down, delay, dwell time]"
    )
    fourier_sign: Literal["negative", "positive"] | None = Field(
        None, description="the sign of the exponent that takes the image to the stored k-space"
    )
    ghost_fit: Literal["group", "train", "image"] | None = Field(
        None, description="whether the ghost is fitted once, for each echo train, or also on the image"
    )
    multiband: Annotated[int, Field(ge=1, le=MAX_COILS)] | None = Field(
        None, description="the number of slices that were excited together"
    )
    single_band_reference: Literal["plain", "shifted"] | None = Field(
        None, description="whether the reference of a multi-band scan carries the CAIPI shift"
    )
    unshifted_slice: Annotated[float, Field(ge=0, le=MAX_COILS)] | None = Field(
        None, description="the slice of each group that CAIPI does not move, from 0 at the lowest"
    )
    caipi_restarts: bool | None = Field(None, description="whether all shots have the same CAIPI blips")
    repetitions_per_volume: _Count | None = Field(
        None, description="the number of shots, if the ISMRMRD counter repetition rises with every shot"
    )
    navigator_set: _Index | None = Field(None, description="the ISMRMRD set that holds unflagged navigators")
    navigator_conjugated: bool | None = Field(
        None, description="whether a further refocusing pulse negates the phase of the navigators"
    )
    maps_order: Literal["position", "counter"] | None = Field(
        None, description="whether the slices in maps_file follow their position or the counter slice"
    )
    keep_unfinished: bool | None = Field(None, description="keeps a last volume that has too few lines")


PATH_OPTIONS: tuple[str, ...] = (
    "maps_file",
    "bval_file",
    "bvec_file",
    "gradient_file",
    "trajectory_file",
    "calibration_file",
    "ghost_file",
    "navigator_file",
    "noise_file",
)


def given(options: ReadOptions) -> list[str]:
    return [key for key, value in options if value is not None]


def named_file(options: ReadOptions, key: str) -> Path | None:
    name = getattr(options, key)
    return None if name is None else user_path(name)


def allow_only(options: ReadOptions, keys: Collection[str], kind: str) -> None:
    if others := [key for key in given(options) if key not in keys]:
        takes = f"which takes {', '.join(keys)}" if keys else "which leaves nothing open"
        raise InputError(f"the option {others[0]} does not apply to {kind}, {takes}; remove it")
