"""An estimate of the memory that a run needs."""

from math import prod

from shotbench.recon.method import AcquisitionMethod, Method, MultiVolumeMethod
from shotbench.studies.spec.preflight import Survey

_PROCESS = 300 * 2**20
_LEARNING, _MOST_SPLITS = 500 * 2**20, 3 * 2**30
_COMPLEX = 8


def needed_bytes(found: Survey, method: Method, draws: int = 1) -> int:
    """Return a rough upper estimate of a worker's peak memory. A user's method may need more."""
    size, volumes = found.outline, len(found.outline.gradients)
    pixels = size.slices * prod(size.matrix)
    case = size.samples + volumes * pixels * (1 + size.shots * size.cartesian / 2)
    simulator = 3 * (size.coils + 32) * pixels * found.oversampling**2
    column = pixels * size.slices * size.matrix[0]  # a dense matrix for each column of the image
    work = 4 * size.coils * pixels + 40 * size.shots * pixels + (size.shots + 4) * column * size.cartesian
    if isinstance(method, MultiVolumeMethod):
        work += size.samples + volumes * pixels * (24 if size.cartesian else 48)
    if isinstance(method, AcquisitionMethod):
        work = size.samples + 3 * volumes * size.shots * size.coils * prod(size.matrix) * size.cartesian
    learning = (_LEARNING + min(12 * volumes * column * _COMPLEX, _MOST_SPLITS)) * (
        "torch" in method.libraries
    )
    return int(_PROCESS + learning + _COMPLEX * (draws * case + max(simulator, work)))
