"""How much memory a run may need, and how much there is."""

from contextlib import suppress
from math import prod
from pathlib import Path

import psutil

from shotbench.methods.method import Method
from shotbench.studies.preflight import Survey

_PROCESS = 300 * 2**20
_LEARNING, _MOST_SPLITS = 500 * 2**20, 3 * 2**30
_COMPLEX = 8


def needed_bytes(found: Survey, method: Method) -> int:
    """A rough estimate of a worker's peak, meant to lie above it. A user's method may need any amount."""
    size, volumes = found.outline, len(found.outline.gradients)
    pixels = size.slices * prod(size.matrix)
    case = size.samples + volumes * pixels * (1 + size.shots * size.cartesian / 2)
    simulator = 3 * (size.coils + 32) * pixels * found.oversampling**2
    column = pixels * size.slices * size.matrix[0]  # a dense matrix for each column of the image
    work = 4 * size.coils * pixels + 40 * size.shots * pixels + (size.shots + 4) * column * size.cartesian
    if method.joint:
        work += size.samples + volumes * pixels * (24 if size.cartesian else 48)
    if method.whole:
        work = size.samples + 3 * volumes * size.shots * size.coils * prod(size.matrix) * size.cartesian
    learning = (_LEARNING + min(12 * volumes * column * _COMPLEX, _MOST_SPLITS)) * (
        "torch" in method.libraries
    )
    return int(_PROCESS + learning + _COMPLEX * (case + max(simulator, work)))


def available_bytes() -> int:
    """What is free, within the limit of this process's container or batch job."""
    limits = [psutil.virtual_memory().available]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                root, name = (
                    Path("/sys/fs/cgroup", controllers),
                    "memory.limit_in_bytes" if controllers else "memory.max",
                )
                for folder in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):
                        limits.append(int((root / folder.relative_to("/") / name).read_text()))
    return min(limits)
