"""The images of a run that a report shows."""

from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.metrics.catalogue import FROM_REPLICAS
from shotbench.metrics.comparison import Comparison, DwiSeries, Reference
from shotbench.metrics.glyphs import busiest_patch, outlines
from shotbench.metrics.odf import odf_obstacle
from shotbench.recon.result import Result
from shotbench.solvers.tensor_fit import tensor_obstacle

_NEARLY = 0.999  # so that rounding does not choose between equal volumes


def reference_pictures(reference: Reference, volume: int | None) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return the reference's images, and a description of what they show (`JobResult.shown`)."""
    volume = _shown_volume(reference) if volume is None else volume
    pictures = _of_series(reference, reference, volume) | {"mask": reference.mask}
    bvalue, fov_mm = float(reference.gradients.bvals[volume]), reference.case.acquisition.fov_mm
    shown: dict[str, Any] = {"volume": volume, "bvalue": bvalue, "fov_mm": list(fov_mm)}
    if "odf" in pictures:
        index, rows, columns = busiest_patch(reference)
        shown["patch"] = [int(index), int(rows.start), int(columns.start)]
    return {f"truth/{kind}": array for kind, array in pictures.items()}, shown


def run_pictures(pair: Comparison, metrics: list[str], volume: int) -> dict[str, Array]:
    """Return a run's images. Without a truth, add the pixels `inside` the mask, to compare the methods."""
    pictures = _of_series(pair.image, pair.reference, volume)
    for name in set(FROM_REPLICAS).intersection(metrics):
        pictures[name] = getattr(pair.noise, name)[volume]
    if pair.reference.blind:
        pictures["residual"] = pair.misfit.image[volume]
        pictures["inside"] = pair.image.inside[pair.reference.weighted].astype(np.float32)
    return pictures


def shot_pictures(result: Result, reference: Reference, volume: int) -> dict[str, Array]:
    """Return what the method has estimated of the shots, and the truth of the same things.

    These are the phase (slice, y, x) of the second shot against the first, the gains (shot, y, x) of the
    first slice, and the poses.
    """
    pictures = {}
    shots = np.flatnonzero(reference.case.acquisition.acquired[volume].any(axis=(1, 2)))[:2]
    for prefix, owner in (("", result), ("truth/", reference.case.truth)):
        if len(shots) == 2 and (phase := getattr(owner, "shot_phase", None)) is not None:
            first, second = phase[volume, shots]
            pictures[f"{prefix}phase"] = np.angle(np.exp(1j * (second - first))).astype(np.float16)
        if result.shot_gain is not None and (gain := getattr(owner, "shot_gain", None)) is not None:
            pictures[f"{prefix}shot_gain"] = gain[volume, :, 0].astype(np.float16)
        if result.motion is not None and (motion := getattr(owner, "motion", None)) is not None:
            pictures[f"{prefix}motion"] = motion[volume]
    return pictures


def _shown_volume(reference: Reference) -> int:
    """Return the diffusion-weighted volume with the most contrast in white matter.

    Only fibres make the directions differ, so this is the volume that differs most from their mean. Without
    a truth, ghosts would decide, so the first one is taken.
    """
    weighted = np.flatnonzero(reference.weighted)
    if reference.blind:
        return int(weighted[0])
    images = reference.inside[weighted]
    images = images / np.maximum(images.mean(axis=1, keepdims=True), np.finfo(float).tiny)
    contrast = np.linalg.norm(images - images.mean(axis=0), axis=1)
    return int(weighted[np.argmax(contrast >= _NEARLY * contrast.max())])


def _of_series(series: DwiSeries, reference: Reference, volume: int) -> dict[str, Array]:
    pictures = {"dwi": series.dwi[volume].astype(np.float32)}
    if tensor_obstacle(series.gradients) is None:
        pictures["colour_fa"] = series.tensors.colour_fa().astype(np.float16)
        if odf_obstacle(series.gradients) is None and not reference.blind:
            pictures["odf"] = outlines(series.dwi, reference)
    return pictures
