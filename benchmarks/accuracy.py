"""NRMSE on the reference cases, with default parameters."""

from collections.abc import Iterator

import shotbench
from benchmarks.measure import Row, reference_case

_TARGETS = {
    ("epi4", "muse"): 0.040,
    ("epi4", "irls-mussels"): 0.045,
    ("epi4-partial", "irls-mussels"): 0.060,
    ("head32", "muse"): 0.032,
    ("head32", "irls-mussels"): 0.032,
}


def measure() -> Iterator[Row]:
    for name in ("epi4", "epi4-partial", "epi8", "sms2", "sms3", "head32"):
        case = reference_case(name)
        for method in shotbench.available("methods"):
            image = shotbench.reconstruct(case.acquisition, method, truth=case.truth).image
            error = shotbench.score(case, image)["nrmse"]
            yield Row(f"{name}, {method}", error, at_most=_TARGETS.get((name, method)))
