"""An estimate of the memory that a run needs."""

from math import prod
from typing import Any

from shotbench.core.scenario import Scenario
from shotbench.recon.method import AcquisitionMethod, Method, MultiVolumeMethod, ScanSize
from shotbench.studies.spec.case_origin import CaseOrigin
from shotbench.studies.spec.preflight import Survey

_PROCESS = 300 * 2**20
_LEARNING, _MOST_SPLITS = 500 * 2**20, 3 * 2**30
_COMPLEX = 8


def needed_bytes(
    found: Survey,
    method: Method,
    draws: int = 1,
    values: dict[str, Any] | None = None,
    data: CaseOrigin | None = None,
) -> int:
    """Return a rough upper estimate of a worker's peak memory. A user's method may need more.

    `values` are the method's parameters, and `data` is the scenario or the file that `found` describes.
    """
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
    if method.extra_bytes is not None and not method.obstacle(size.cartesian, volumes):
        # A survey does not record a field map, but a case that has one usually has its echo time too.
        field_map = data.field_map if isinstance(data, Scenario) else size.timed
        weighted = int((~size.gradients.is_b0).sum())
        scan = ScanSize(size.matrix, size.slices, size.coils, size.shots, weighted, field_map)
        work += method.extra_bytes(scan, method.configure(values or {})) // _COMPLEX
    learning = (_LEARNING + min(12 * volumes * column * _COMPLEX, _MOST_SPLITS)) * (
        "torch" in method.libraries
    )
    return int(_PROCESS + learning + _COMPLEX * (draws * case + max(simulator, work)))
