"""Splitting an acquisition into one scaled problem per volume."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.operators.cartesian.column_normal import ColumnNormal
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.noncartesian.encoding import NufftEncoding
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.nufft_problem import continued, nufft_problem
from shotbench.recon.problem import Problem


@dataclass(frozen=True, eq=False)
class Place:
    """Where the solution of one volume belongs in the result.

    Attributes:
        index: the index of the volume.
        shots: the indices of its shots that contain data.
        image_scale: the factor that converts the solution's image to the units of the case.
    """

    index: int
    shots: Array
    image_scale: float


@dataclass(frozen=True, eq=False)
class Volume(Place):
    """A volume with its problem. `data_scale` converts the problem's k-space to the units of the case."""

    problem: Problem
    data_scale: float


def has_data(acquisition: Acquisition) -> Array:
    """Return a mask of the volumes whose acquired samples are not all zero."""
    return np.array(
        [
            any(shot.any(where=used[None]) for shot, used in zip(kspace, acquired, strict=True) if used.any())
            for kspace, acquired in zip(acquisition.kspace, acquisition.acquired, strict=True)
        ]
    )


def volume_slice_phase(acquisition: Acquisition, volume: int) -> Array:
    """Return the CAIPI phase (shot, line, slice) of one volume. It is zero for a single-band scan."""
    if acquisition.slice_phase is None:
        return np.zeros((acquisition.shots, acquisition.kspace.shape[3], 1))
    return acquisition.slice_phase[volume]


def volumes(
    acquisition: Acquisition,
    maps: Array,
    merged: Array,
    whitening: Array | None = None,
    true_phase: Array | None = None,
    estimated_maps: bool = False,
) -> Iterator[Volume]:
    """Yield a Volume for each volume that contains data.

    Where the mask `merged` is true, the volume's shots are treated as one shot. The maps and the data are
    scaled to about 1, so that their squares do not overflow or underflow in single precision.
    """
    map_scale = float(np.abs(maps).max())
    maps = maps * (1 / map_scale)
    if whitening is not None:
        whitening = whitening.astype(maps.dtype)
        maps = np.tensordot(whitening, maps, axes=1)
    powers = (maps.real**2 + maps.imag**2).sum(axis=0)
    power = float((powers**2).sum() / powers.sum())
    maps *= power**-0.5
    map_scale *= power**0.5
    if acquisition.trajectory is not None:
        maps = continued(maps)

    normal: ColumnNormal | None = None
    for index, acquired in enumerate(acquisition.acquired):
        shots = np.flatnonzero(acquired.any(axis=(1, 2)))
        kspace, acquired = acquisition.kspace[index, shots], acquired[shots]
        if not acquired.all():
            kspace *= acquired[:, None]
        if (scale := float(np.abs(kspace).max())) == 0:
            continue
        kspace /= scale
        if whitening is not None:
            kspace = (whitening @ kspace.reshape(*kspace.shape[:2], -1)).reshape(kspace.shape)
        rms = (float(np.vdot(kspace, kspace).real) / np.count_nonzero(acquired)) ** 0.5
        kspace /= rms
        slice_phase = volume_slice_phase(acquisition, index)[shots]
        known: dict[str, Any] = {"estimated_maps": estimated_maps}
        known["true_phase"] = None if true_phase is None else true_phase[index, shots]

        problem: Problem
        if acquisition.trajectory is not None:
            encoding = NufftEncoding.of(maps, acquisition.trajectory[index, shots], acquired, slice_phase)
            encoding = encoding.merged() if merged[index] else encoding
            known["support"] = powers > 0
            problem = nufft_problem(kspace.swapaxes(0, 1)[:, acquired], encoding, **known)
        else:
            assert acquisition.lines is not None
            lines = acquisition.lines[index, shots]
            if merged[index]:
                kspace = np.concatenate(list(kspace), axis=1)[None]
                lines, slice_phase = lines.reshape(1, -1), slice_phase.reshape(1, lines.size, -1)
            if normal is None or not _samples(normal.encoding, lines, slice_phase):
                normal = ColumnNormal(LineEncoding(maps, lines, slice_phase))
            if acquisition.navigator is not None:
                echoes = acquisition.navigator[index, shots] / (scale * rms)
                known["navigator"] = _navigator(acquisition, echoes, merged[index], whitening)
            problem = CartesianProblem(kspace=kspace, normal=normal, **known)
        yield Volume(index, shots, scale * rms / map_scale, problem, scale * rms)


def _navigator(
    scan: Acquisition, echoes: Array, merged: bool, whitening: Array | None
) -> tuple[Array, Array]:
    echoes = (echoes.mean(axis=0, keepdims=True) if merged else echoes).astype(scan.kspace.dtype)
    if whitening is not None:
        echoes = np.einsum("cd,sdyx->scyx", whitening, echoes, optimize=True)
    phase = scan.navigator_slice_phase
    return echoes, np.zeros((echoes.shape[2], 1)) if phase is None else phase


def _samples(encoding: LineEncoding, lines: Array, slice_phase: Array) -> bool:
    return np.array_equal(encoding.lines, lines) and np.array_equal(encoding.slice_phase, slice_phase)
