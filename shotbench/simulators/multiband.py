"""Blipped CAIPI, and the folding of single-band cases into one multi-band case."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from shotbench.calibration.kspace_centre import calibration_data
from shotbench.core.acquisition import Acquisition, acquired_lines
from shotbench.core.arrays import Array, sparse_zeros
from shotbench.core.caipi import caipi_phase, default_shift, navigator_phase
from shotbench.core.case import TRUTH_LAYOUT, Case, Truth
from shotbench.core.errors import InputError
from shotbench.operators.fourier import phasor, resize
from shotbench.simulators.placement import folded_affine

_SHARED = ("matrix", "fov_mm", "coils", "bvals", "bvecs", "lines", "trajectory", "polarity")
_TIMES = ("line_times_ms", "sample_times_ms")


def fold(cases: Sequence[Case], shift: float | None = None, steps: Array | None = None) -> Case:
    """The sum of single-band cases under CAIPI phase. Their noise adds up too.

    `steps` (volume, shot, line) replaces the lines' ky, or the shots' numbers, in that phase.
    """
    scans = [case.acquisition for case in cases]
    _check_alike(scans)
    _check_seeds(cases)
    first = scans[0]
    if shift is None:
        shift = default_shift(len(scans), _acceleration(first))
    if steps is None and first.lines is not None:
        steps = first.lines - first.matrix[0] // 2
    elif steps is None:
        steps = np.indices((first.volumes, first.shots, first.kspace.shape[3]))[1:].sum(axis=0)
    phase = caipi_phase(steps, len(scans), shift)

    kspace = sparse_zeros(first.kspace.shape, np.result_type(*(scan.kspace for scan in scans)))
    for index, scan in enumerate(scans):
        own = 0 if scan.slice_phase is None else scan.slice_phase[..., 0]
        factors = phasor(phase[..., index] - own)
        for volume, shot in np.argwhere(first.acquired.any(axis=(2, 3))):
            kspace[volume, shot] += scan.kspace[volume, shot] * factors[volume, shot, :, None]
    folded = replace(
        first,
        kspace=kspace,
        slice_phase=phase,
        affine=folded_affine(scans),
        **_coil_data(scans),
        **_side_scans(scans, shift),
    )
    return Case(folded, _truth([case.truth for case in cases]))


def _check_alike(scans: list[Acquisition]) -> None:
    if len(scans) < 2:
        raise InputError("folding needs at least two cases")
    for number, scan in enumerate(scans, start=1):
        if scan.slices != 1:
            raise InputError(f"case {number} is multi-band already")
        # One field map for all slices needs one set of times.
        for name in _SHARED + _TIMES * all(one.field_map_hz is not None for one in scans):
            ours, theirs = getattr(scans[0], name), getattr(scan, name)
            alike = (ours is None) == (theirs is None) and np.shape(ours) == np.shape(theirs)
            if not alike or not (ours is None or np.allclose(ours, theirs, atol=1e-4, equal_nan=True)):
                raise InputError(
                    f"case {number} differs from the first in its {name}; they must be acquired alike"
                )


def _check_seeds(cases: Sequence[Case]) -> None:
    """One seed gives the same phase, and the same noise, which would cancel under the CAIPI phase."""
    phases: list[Any] = [getattr(case.truth, "shot_phase", None) for case in cases]
    for (first, a), (second, b) in combinations(enumerate(phases, start=1), 2):
        if a is not None and a.any() and np.array_equal(a, b):
            raise InputError(f"cases {first} and {second} share their random draws; give each its own seed")


def _acceleration(scan: Acquisition) -> int:
    """The spacing of the first volume's outermost lines."""
    lines = np.zeros(0) if scan.lines is None else acquired_lines(scan.lines[0])
    return int(lines[-1] - lines[-2]) if len(lines) > 1 else 1


def _coil_data(scans: list[Acquisition]) -> dict[str, Any]:
    """Once folded, a b=0 volume can no longer give coil maps, so its centre becomes the calibration scan."""
    maps = _joined([scan.coil_maps for scan in scans], axis=1)
    if maps is not None and any(scan.calibration is None for scan in scans):
        return {"coil_maps": maps, "calibration": None}
    centres = [calibration_data(scan) for scan in scans]
    size = np.min([centre.shape[2:] for centre in centres], axis=0)
    return {"coil_maps": maps, "calibration": np.concatenate([resize(c, size) for c in centres], axis=1)}


def _side_scans(scans: list[Acquisition], shift: float) -> dict[str, Any]:
    parts = {
        name: _joined([getattr(scan, name) for scan in scans])
        for name in ("ghost_reference", "noise_covariance")
    }
    phase, navigators = None, _joined([scan.navigator for scan in scans])
    if navigators is not None:
        phase = navigator_phase(navigators.shape[-2], len(scans), shift)
        navigators = navigators * phasor(phase.T)[:, None, None, None, :, None]
    sums = {
        name: None if p is None else p.sum(axis=0) for name, p in (parts | {"navigator": navigators}).items()
    }
    fields = _joined([scan.field_map_hz for scan in scans], axis=0)
    return sums | {"navigator_slice_phase": phase, "field_map_hz": fields}


def _truth(truths: list[Truth | None]) -> Truth | None:
    """The parts that all cases have. Motion is kept only where they share it."""
    parts: dict[str, Any] = {}
    for name, (_, axes) in TRUTH_LAYOUT.items():
        arrays = [getattr(truth, name, None) for truth in truths]
        if name == "shot_gain" and (known := [array for array in arrays if array is not None]):
            arrays = [np.ones_like(known[0]) if array is None else array for array in arrays]
        joined = _joined(arrays, axes.index("slice") if "slice" in axes else None)
        if joined is not None and name == "motion":
            joined = joined[0] if (joined == joined[0]).all() else None
        elif joined is not None and name == "noise_covariance":
            joined = joined.sum(axis=0)
        if joined is not None:
            parts[name] = joined
    return Truth(**parts) if parts else None


def _joined(arrays: list[Any], axis: int | None = None) -> Array | None:
    """Along `axis`, or a new first one. None unless all are there, and alike."""
    if any(array is None or array.shape != arrays[0].shape for array in arrays):
        return None
    return np.stack(arrays) if axis is None else np.concatenate(arrays, axis)
