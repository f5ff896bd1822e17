"""The choice of the lines that `holdout_error` withholds from a method."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition, acquired_lines
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.gradients import B0_THRESHOLD
from shotbench.operators.fourier import resize
from shotbench.simulators.streams import stream

_ESPIRIT_RADIUS = 8
_COPY_CORRELATION = 1 - 1e-6


class Pattern(NamedTuple):
    """The `share` of the lines that is withheld, and the `radius` of the centre, in lines, that is not."""

    share: float
    radius: int


PATTERN = Pattern(share=0.1, radius=4)
"""It was chosen on training subjects, with `python -m benchmarks holdout_pattern`."""


@dataclass(frozen=True, eq=False)
class Split:
    """Two masks (volume, shot, line), which are false in the volumes that are not scored.

    Attributes:
        withheld: the lines that the method does not get.
        central: the lines at the centre of k-space, which the method needs to find the shots' phases.
    """

    withheld: Array
    central: Array


def split_lines(scan: Acquisition, seed: int, pattern: Pattern = PATTERN) -> Split:
    """Choose lines of the weighted volumes at random, spread evenly from the centre of k-space to its edge.

    A chosen ky is withheld from every shot that reads it. Volumes that read the same ky lose the same ones,
    so that a method cannot fill a gap from a repeat or from another volume.
    """
    assert scan.lines is not None
    withheld, central = np.zeros((2, *scan.lines.shape), bool)
    is_b0, middle = scan.bvals <= B0_THRESHOLD, scan.matrix[0] // 2
    weighted = np.flatnonzero(~is_b0 | is_b0.all()).tolist()
    needed = [ky for volume in weighted for ky in _copied_lines(scan, volume)]
    if may_calibrate_on_scored_lines(scan) and scan.coil_maps is None:
        needed += range(middle - _ESPIRIT_RADIUS, middle + _ESPIRIT_RADIUS)
    for volume in weighted:
        lines = scan.lines[volume]
        acquired, centre = acquired_lines(lines), _central_lines(lines, middle, pattern.radius)
        # The first and the last line stay, because methods read the partial Fourier factor from them.
        free = np.setdiff1d(acquired[1:-1], [*centre, *needed])
        if not len(free):
            raise InputError(
                f"volume {volume} has no line that can be withheld: each lies at the centre or the edge of "
                "k-space, or is needed for the coil maps, or has a copy in the navigator or the calibration"
            )
        free = free[np.argsort(np.abs(free - middle), kind="stable")]
        groups = np.array_split(free, np.clip(round(pattern.share * len(acquired)), 1, len(free)))
        generator = stream(seed, "holdout")
        withheld[volume] = np.isin(lines, [generator.choice(group) for group in groups])
        central[volume] = np.isin(lines, centre)
    return Split(withheld, central)


def without_lines(scan: Acquisition, withheld: Array) -> Acquisition:
    """Return the scan with padding and zeros in place of the `withheld` lines (volume, shot, line)."""
    assert scan.lines is not None
    return replace(
        scan,
        kspace=np.where(withheld[:, :, None, :, None], 0, scan.kspace),
        lines=np.where(withheld, PADDING, scan.lines.astype(int)),
    )


def may_calibrate_on_scored_lines(scan: Acquisition) -> bool:
    """Return whether estimated coil maps would come from a volume that loses lines."""
    return scan.calibration is None and bool((scan.bvals <= B0_THRESHOLD).all())


def _central_lines(lines: Array, middle: int, radius: int) -> Array:
    """Return the innermost ky of one volume, and of each of its shots, and those that all shots read."""
    acquired = acquired_lines(lines)
    shots = [own for own in map(acquired_lines, lines) if len(own)]
    nearest = [own[np.argmin(np.abs(own - middle))] for own in shots]
    shared = acquired[np.all([np.isin(acquired, own) for own in shots], axis=0)]
    # Shots that share most of their lines are repeats, and those lines are not there for navigation.
    navigating = shared if 2 * len(shared) <= len(acquired) else shared[:0]
    inner = acquired[np.abs(acquired - middle) <= radius]
    return np.unique(np.concatenate([nearest, navigating, inner]))


def _copied_lines(scan: Acquisition, volume: int) -> list[int]:
    """Return the ky whose samples, with the same noise, are also in the navigator or the calibration data."""
    assert scan.lines is not None
    copied = []
    for shot, lines in enumerate(scan.lines[volume]):
        blocks = [] if scan.calibration is None else list(scan.calibration.swapaxes(0, 1))
        blocks += [] if scan.navigator is None else [scan.navigator[volume, shot]]
        for block in blocks:
            coils, height, width = block.shape
            rows = lines.astype(int) - scan.matrix[0] // 2 + height // 2
            for line in np.flatnonzero((lines != PADDING) & (rows >= 0) & (rows < height)):
                own = resize(scan.kspace[volume, shot, :, line], (coils, width)).astype(complex)
                other = block[:, rows[line]].astype(complex)
                if abs(np.vdot(own, other)) > _COPY_CORRELATION * np.linalg.norm(own) * np.linalg.norm(other):
                    copied.append(int(lines[line]))
    return copied
