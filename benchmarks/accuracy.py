"""NRMSE on the reference cases, with default parameters."""

from collections.abc import Iterator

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
}


def measure() -> Iterator[Row]:
    for method in shotbench.available("methods"):
        if method.startswith("sms-") or METHODS[method].obstacle(cartesian=True):  # sms-: only other names
            continue
        for name, target in zip(_CASES, _TARGETS.get(method, [None] * len(_CASES)), strict=True):
            case = reference_case(name)
            result = shotbench.reconstruct(case.acquisition, method, truth=case.truth)
            error = shotbench.score(case, result, "nrmse")["nrmse"]
            yield Row(f"{method}, {name} ({result.seconds:.2f} s)", error, at_most=target)
