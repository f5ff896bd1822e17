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

    group: _Index | None = Field(
        None, description="the slice, or group of simultaneously excited slices, to read; counted from 0"
    )
    skip_volumes: tuple[_Index, ...] | None = Field(
        None,
        description="the volumes to leave out, counted from 0. Gradient files must still list all volumes",
    )
    shots: _Count | None = Field(
        None,
        description="the number of shots, for arrays and scanner data. Each volume's lines are assigned to "
        "them in turn",
    )
    maps_file: str | None = Field(
        None,
        description="a file with coil maps (coil, slice, y, x), for all slices sorted by position or for "
        "`group` alone: .npy, .npz, .mat, .cfl, or HDF5 with `coil` or `coil_maps`",
    )
    bval_file: str | None = Field(None, description="a text file with the b-values in s/mm²")
    bvec_file: str | None = Field(
        None,
        description="a text file with the diffusion directions along the readout, phase-encoding and slice "
        "axes",
    )
    gradient_file: str | None = Field(
        None, description="an MRtrix or HDF5 table of b-values and directions, in scanner coordinates"
    )
    bvalue: _BValue | tuple[_BValue, ...] | None = Field(
        None,
        description="one b-value for all volumes, or a list, if the directions are unknown. They are stored "
        "as zero",
    )
    fov_mm: _Length | tuple[_Length, _Length] | None = Field(
        None,
        description="the field of view in mm, as one number or [y, x]. By default it comes from the header, "
        "or pixels are 1 mm wide",
    )
    slice_spacing_mm: _Length | None = Field(
        None,
        description="the distance between neighbouring slices, for arrays, NAViEPI files, and multi-band "
        "scans without a single-band reference",
    )
    axes: tuple[str, ...] | None = Field(
        None, description="the names of the k-space array's axes in order, such as coil, y and x"
    )
    variable: str | None = Field(
        None,
        description="the name of the k-space array in the file. By default it is `kspace`, or the only "
        "array with the right number of axes",
    )
    maps_variable: str | None = Field(
        None, description="the name of the array of coil maps, in `maps_file` or else in the k-space file"
    )
    maps_axes: tuple[str, ...] | None = Field(
        None, description="the order of the axes coil, slice, y and x in the coil maps"
    )
    calibration_file: str | None = Field(
        None,
        description="a file with the centre of single-band k-space, from which coil maps are estimated. It "
        "may be zero-filled",
    )
    calibration_variable: str | None = Field(
        None,
        description="the name of the calibration array, in `calibration_file` or else in the k-space file",
    )
    calibration_axes: tuple[str, ...] | None = Field(
        None, description="the order of the axes coil, slice, y and x in the calibration scan"
    )
    backward_lines: Literal["odd", "even"] | None = Field(
        None,
        description="which lines of each shot in an EPI array were read backwards, counted from 0 in the "
        "order of ky",
    )
    flip_backward: bool | None = Field(
        None,
        description="whether to flip the backward lines of an EPI array, because their samples are still in "
        "time order",
    )
    ghost_file: str | None = Field(
        None,
        description="a file with the reference lines (without phase encoding) for the Nyquist ghost "
        "correction",
    )
    ghost_variable: str | None = Field(
        None,
        description="the name of the array of ghost reference lines, in `ghost_file` or else in the k-space "
        "file",
    )
    ghost_axes: tuple[str, ...] | None = Field(
        None, description="the axes of the ghost reference lines. By default they are those of the k-space"
    )
    navigator_file: str | None = Field(None, description="the file with the navigators of a NAViEPI group")
    trajectory_variable: str | None = Field(
        None, description="the name of the trajectory array, in `trajectory_file` or else in the k-space file"
    )
    trajectory_file: str | None = Field(
        None, description="a file with the trajectory of a non-Cartesian k-space array"
    )
    matrix: _Count | tuple[_Count, _Count] | None = Field(
        None,
        description="the image size in pixels, as n or [ny, nx]. It replaces the size in a scanner file's "
        "header",
    )
    trajectory_units: Literal["cycles/fov", "cycles/pixel", "radians/pixel"] | None = Field(
        None,
        description="the unit of the trajectory. It is required except for .cfl files, whose default is "
        "cycles/fov",
    )
    caipi_shift: Annotated[float, Field(ge=-1, le=1)] | None = Field(
        None,
        description="how far each multi-band slice is shifted towards larger y relative to the previous "
        "slice, as a fraction of the field of view. For scanner data, it is estimated if "
        "possible",
    )
    volume_counter: Counter | None = Field(
        None,
        description="the ISMRMRD counter that numbers the volumes. By default it is the header's "
        "`diffusionDimension`, or else `repetition`",
    )
    repetition: _Index | None = Field(
        None, description="read only this value of the ISMRMRD counter `repetition`"
    )
    contrast: _Index | None = Field(
        None, description="read only this value of the ISMRMRD counter `contrast`"
    )
    phase: _Index | None = Field(None, description="read only this value of the ISMRMRD counter `phase`")
    set: _Index | None = Field(None, description="read only this value of the ISMRMRD counter `set`")
    shot_counter: Counter | None = Field(
        None,
        description="the ISMRMRD counter that numbers the shots. By default it is `segment`; in Siemens "
        "EPI, each echo train is a shot",
    )
    measurement: _Count | None = Field(
        None,
        description="which measurement of a scanner file to read, counted from 1. By default it is the last",
    )
    noise_file: str | None = Field(
        None,
        description="an ISMRMRD or .dat file with the noise scan. By default the scan's own file is searched",
    )
    centre_line: _Index | None = Field(
        None, description="the index of the stored line at ky = 0, counted from 0"
    )
    ramp_times_us: tuple[_Time, _Time, _Time, _Time, _Time] | None = Field(
        None,
        description="the timing of a ramp-sampled readout in µs: [ramp up, flat top, ramp down, delay, "
        "dwell time]. By default it comes from the header",
    )
    fourier_sign: Literal["negative", "positive"] | None = Field(
        None,
        description="the sign of the exponent in the scanner's Fourier transform. `positive`, the default "
        "for Siemens, conjugates k-space, which rotates the image by 180°",
    )
    ghost_fit: Literal["group", "train", "image"] | None = Field(
        None,
        description="whether the Nyquist ghost is fitted once per group, for each echo train, or also on "
        "the image. The default is `image` for Siemens and GE, and otherwise `group`",
    )
    multiband: Annotated[int, Field(ge=1, le=MAX_COILS)] | None = Field(
        None,
        description="the number of slices that were excited together. For scanner data, it is detected if "
        "possible",
    )
    single_band_reference: Literal["plain", "shifted"] | None = Field(
        None,
        description="whether the single-band reference of a multi-band scan has the CAIPI shift too. For "
        "scanner data, it is detected",
    )
    unshifted_slice: Annotated[float, Field(ge=0, le=MAX_COILS)] | None = Field(
        None,
        description="the slice of each group that CAIPI does not shift, counted from 0 at the lowest; 0.5 "
        "lies between two slices. By default it is detected, or else 0",
    )
    caipi_restarts: bool | None = Field(
        None,
        description="true if all shots have the same CAIPI blips, and false if the CAIPI phase is linear in "
        "ky. By default it is detected, or else false",
    )
    repetitions_per_volume: _Count | None = Field(
        None, description="the number of shots, if the ISMRMRD counter `repetition` increases with every shot"
    )
    navigator_set: _Index | None = Field(
        None, description="the value of the ISMRMRD counter `set` that marks navigators, if they have no flag"
    )
    navigator_conjugated: bool | None = Field(
        None,
        description="true if a further refocusing pulse negates the phase of the navigators. The default is "
        "false",
    )
    maps_order: Literal["position", "counter"] | None = Field(
        None,
        description="whether the slices in `maps_file` are sorted by position (the default) or by the "
        "ISMRMRD counter `slice`",
    )
    keep_unfinished: bool | None = Field(
        None, description="whether to keep an incomplete last volume of a stopped scan. The default is false"
    )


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
        takes = f"whose options are {', '.join(keys)}" if keys else "which needs no options"
        raise InputError(f"the option {others[0]} does not apply to {kind}, {takes}; remove it")
