"""Describes a case."""

from dataclasses import fields

import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition, acquired_lines
from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.gradients import GradientTable
from shotbench.formats.summary.geometry import gradients_text, orientation_rows, sizes


def case_rows(case: Case) -> dict[str, str]:
    scan = case.acquisition
    known = (
        []
        if case.truth is None
        else [f.name for f in fields(case.truth) if getattr(case.truth, f.name) is not None]
    )
    return {
        "matrix": f"{sizes(scan.matrix)} (y × x)",
        "field of view": f"{sizes(scan.fov_mm)} mm",
        "pixels": f"{sizes(np.divide(scan.fov_mm, scan.matrix))} mm",
        "coils": str(scan.coils),
        "shots": _shots(scan),
        "sampling": _sampling(scan),
        "slices": f"{scan.slices} excited together" if scan.slices > 1 else "1 in each group",
        "volumes": str(scan.volumes),
        "gradients": gradients_text(GradientTable(scan.bvals, scan.bvecs)),
        **({} if scan.echo_time_ms is None else {"echo time": f"{scan.echo_time_ms:.4g} ms"}),
        "side scans": ", ".join(_side_scans(scan)) or "none",
        **orientation_rows(scan.affine, scan.image_shape[1:]),
        "truth": ", ".join(known) or "none",
    }


def _shots(scan: Acquisition) -> str:
    readouts = np.asarray(scan.acquired.any(axis=-1)).sum(axis=2)
    each = f"{_span(readouts[readouts > 0])} {'readout(s)' if scan.lines is None else 'lines'}"
    return f"{_span(np.count_nonzero(readouts, axis=1))} in a volume, with {each} each"


def _sampling(scan: Acquisition) -> str:
    if scan.lines is None:
        return f"non-Cartesian, with {scan.kspace.shape[-1]} samples in an interleaf"
    ny, lines = scan.matrix[0], acquired_lines(scan.lines)
    parts = ["EPI" if scan.polarity is not None else "Cartesian"]
    parts.append(
        f"{_span(np.array([len(np.unique(v[v != PADDING])) for v in scan.lines]))} of {ny} lines in a volume"
    )
    steps = np.diff(acquired_lines(scan.lines[-1]))
    if (step := int(np.median(steps)) if len(steps) else 1) > 1:
        parts.append(f"acceleration {step}")
    if abs(lines[0] - (ny - 1 - lines[-1])) > step:
        parts.append(f"partial Fourier from line {lines[0]} to {lines[-1]}")
    return ", ".join(parts)


def _side_scans(scan: Acquisition) -> list[str]:
    found = {
        "coil maps": scan.coil_maps,
        "calibration scan": scan.calibration,
        "navigators": scan.navigator,
        "ghost reference": scan.ghost_reference,
        "noise scan": scan.noise_covariance,
        "field map": scan.field_map_hz,
    }
    return [
        name + f" of {sizes(array.shape[-2:])}" * (name in ("calibration scan", "navigators"))
        for name, array in found.items()
        if array is not None
    ]


def _span(counts: Array) -> str:
    return str(counts.min()) + f" to {counts.max()}" * bool(np.ptp(counts))
