"""NRMSE on the reference cases, with default parameters."""

from collections.abc import Iterator
from typing import Any

import shotbench
from benchmarks.measure import Row, reference_case
from shotbench.methods.catalogue import METHODS

_CASES = ("epi4", "epi4-partial", "epi8", "sms2", "sms3", "head32")
_TARGETS = {
    "muse": (0.040, 0.070, None, 0.038, 0.055, 0.032),
    "tv-muse": (0.040, 0.070, None, 0.038, 0.055, None),
    "irls-mussels": (0.044, 0.060, None, 0.040, 0.050, 0.032),
    "sr-mussels": (0.040, 0.058, 0.20, None, None, None),
    "joint-phase": (0.038, 0.057, 0.045, 0.038, 0.032, None),
    # Within a quarter of known-phase.
    "pocs-ice": (0.045, None, None, None, None, None),
    "julep": (0.045, None, None, None, None, None),
}
_MEASURED_PHASE = ("vivo4", "vivo8")
_ON_MEASURED_PHASE = ("known-phase", "muse", "pocs-ice", "julep")


def measure() -> Iterator[Row]:
    for method in shotbench.available("methods"):
        # The sms- methods are only other names, and each case has one volume.
        if method.startswith("sms-") or METHODS[method].obstacle(cartesian=True, volumes=1):
            continue
        for name, target in zip(_CASES, _TARGETS.get(method, [None] * len(_CASES)), strict=True):
            yield _row(name, method, target)
    for name in _MEASURED_PHASE:
        yield from (_row(name, method) for method in _ON_MEASURED_PHASE)
    for name in (*_CASES, *_MEASURED_PHASE):
        yield _row(name, "muse", denoise="tv")


def _row(name: str, method: str, target: float | None = None, **parameters: Any) -> Row:
    case = reference_case(name)
    result = shotbench.reconstruct(case.acquisition, method, truth=case.truth, **parameters)
    error = shotbench.score(case, result, "nrmse")["nrmse"]
    label = ", ".join([method, *(f"{key} = {value}" for key, value in parameters.items()), name])
    return Row(f"{label} ({result.seconds:.2f} s)", error, at_most=target)
