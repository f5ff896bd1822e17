"""Detects a bug in older BART releases, so that it is not scored as the error of a method."""

import re
import shutil
from pathlib import Path

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.errors import RunError
from shotbench.formats.containers.cfl import read_cfl_image, write_cfl_image
from shotbench.plugins.processes import run_command

_SIDE, _SECONDS = 5, 60


def check_pics(command: list[str], scan: Acquisition, scratch: Path) -> None:
    """Refuse `bart pics` if it shifts the image against the coil maps.

    BART 0.8 shifts the image by one pixel along each axis of odd length.
    """
    if scan.lines is None or not any(n % 2 for n in scan.matrix):
        return
    named = command[0] if Path(command[0]).stem == "bart" else "bart"
    if not re.search(r"\bbart\s+pics\b", " ".join(command)) or (bart := shutil.which(named)) is None:
        return
    write_cfl_image(scratch / "ones.cfl", np.ones((1, 1, _SIDE, _SIDE)))
    run_command([bart, "pics", "-w", "1", "ones", "ones", "point"], scratch, _SECONDS)
    if np.abs(read_cfl_image(scratch / "point.cfl")).argmax() != _SIDE**2 // 2:
        ny, nx = scan.matrix
        raise RunError(
            f"this release of bart pics shifts an image of odd size by a pixel, and the matrix is "
            f"{ny} × {nx}; use an even matrix, or a newer BART"
        )
