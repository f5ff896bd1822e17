"""Splitting an acquisition into one scaled problem per volume."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.operators.cartesian.column_normal import ColumnNormal
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.known_truth import KnownTruth
from shotbench.recon.nufft_problem import continued, nufft_problem
from shotbench.recon.problem import Problem, Units
from shotbench.recon.sampling import line_encoding, nufft_encoding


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


def volumes(
    acquisition: Acquisition,
    maps: Array,
    merged: Array,
    whitening: Array | None = None,
    truth: KnownTruth | None = None,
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

    truth, grid = truth or KnownTruth(), Grid(acquisition.matrix, acquisition.fov_mm)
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
        known: dict[str, Any] = {"estimated_maps": estimated_maps, "grid": grid}
        known["units"] = Units(scale * rms, scale * rms / map_scale)
        known["truth"] = truth.of_volume(index, shots, scale * rms / map_scale)
        sampling = (
            acquisition,
            index,
            shots,
            maps,
            truth.field_hz(index, acquisition.field_map_hz),
            merged[index],
        )

        problem: Problem
        if acquisition.trajectory is not None:
            known["support"] = powers > 0
            problem = nufft_problem(kspace.swapaxes(0, 1)[:, acquired], nufft_encoding(*sampling), **known)
        else:
            if merged[index]:
                kspace = np.concatenate(list(kspace), axis=1)[None]
            encoding = line_encoding(*sampling)
            if normal is None or not _alike(encoding, normal.encoding):
                normal = ColumnNormal(encoding)
            if acquisition.navigator is not None:
                echoes = acquisition.navigator[index, shots] / (scale * rms)
                known["navigator"] = _navigator(acquisition, echoes, merged[index], whitening)
            problem = CartesianProblem(kspace=kspace, columns=normal, **known)
        yield Volume(index, shots, scale * rms / map_scale, problem, scale * rms)


def _navigator(
    scan: Acquisition, echoes: Array, merged: bool, whitening: Array | None
) -> tuple[Array, Array]:
    echoes = (echoes.mean(axis=0, keepdims=True) if merged else echoes).astype(scan.kspace.dtype)
    if whitening is not None:
        echoes = np.einsum("cd,sdyx->scyx", whitening, echoes, optimize=True)
    phase = scan.navigator_slice_phase
    return echoes, np.zeros((echoes.shape[2], 1)) if phase is None else phase


def _alike(ours: LineEncoding, theirs: LineEncoding) -> bool:
    """Tell whether two encodings with the same coil maps are the same operator."""
    names = [part.name for part in fields(ours) if part.name != "coil_maps"]
    return type(ours) is type(theirs) and all(
        np.array_equal(getattr(ours, n), getattr(theirs, n)) for n in names
    )
