"""How well a method predicts lines of k-space that it was not given. This needs no truth."""

from dataclasses import dataclass, replace

import numpy as np

from shotbench.calibration.ghosts import without_ghosts
from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.metrics.shot_images import shot_images
from shotbench.metrics.withholding import Split, without_lines
from shotbench.recon.result import Result
from shotbench.recon.sampling import line_encoding
from shotbench.recon.volumes import volumes


@dataclass(frozen=True, eq=False)
class HoldoutRun:
    """A method's `result` for the `scan` without the lines that the `split` withholds.

    `maps` are the coil maps of the prediction. They do not depend on the withheld lines.
    """

    scan: Acquisition
    split: Split
    maps: Array
    result: Result


def holdout_error(run: HoldoutRun) -> float:
    """Return the relative error of the predicted k-space.

    The withheld lines stand for all lines outside the centre. The centre holds most of the signal, so it
    counts too: without it, an image of zeros would score almost as well as a good one.
    """
    scan, split, maps = without_ghosts(run.scan), run.split, run.maps
    assert scan.lines is not None
    error = total = 0.0
    for volume in volumes(without_lines(scan, split.withheld), maps, np.zeros(scan.volumes, bool)):
        own = volume.index, volume.shots
        if not (withheld := split.withheld[own]).any():
            continue
        central, shots = split.central[own], shot_images(run.result, volume)
        encoding = line_encoding(scan, *own, maps, scan.field_map_hz)
        outer = np.count_nonzero((encoding.lines != PADDING) & ~central)
        for chosen, weight in ((central, 1), (withheld, outer / np.count_nonzero(withheld))):
            # The adjoint combines the coils, which removes much of the noise that no image could predict.
            part = replace(encoding, lines=np.where(chosen, encoding.lines.astype(int), PADDING))
            measured = part.adjoint(scan.kspace[own] * chosen[:, None, :, None])
            error += weight * _energy(part.adjoint(part.forward(shots)) - measured)
            total += weight * _energy(measured)
    if not total:
        raise InputError("the diffusion-weighted volumes are zero, so there is nothing to predict")
    return float(np.sqrt(error / total))


def _energy(images: Array) -> float:
    return float((np.abs(images).astype(float) ** 2).sum())
