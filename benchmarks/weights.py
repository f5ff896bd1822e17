"""Each default's error over that of the best swept value, on validation subjects of the cohort."""

from collections.abc import Iterator
from functools import partial
from itertools import product

from benchmarks.measure import Row
from benchmarks.sweeps import MATRIX, Subject, one_direction, sweep

_SCANS = [
    *((shots, snr, MATRIX) for shots, snr in product((2, 4, 6, 8, 12), (5, 20, 100))),
    *((4, 10, 120), (4, 50, 120), (8, 40, 96)),
]
_DEFAULTS = [
    *((method, "weight") for method in ("muse", "tv-muse", "mussels", "irls-mussels", "sr-mussels")),
    *(("shot-llr", "weight"), ("rank-mussels", "weight"), ("rank-mussels", "rank")),
]


def measure() -> Iterator[Row]:
    for seed, (shots, snr, matrix) in enumerate(_SCANS):
        keys = {"cohort_split": "validation", "shots": shots, "snr": snr, "matrix": matrix}
        subject = Subject.of(one_direction(seed, **keys))
        for method, key in _DEFAULTS:
            error = partial(_error, subject, method, key)
            if key == "rank":
                default = subject.solve(method, iterations=1).used[key]
                errors = sweep(error, default, 1.3, least=1.0)
            else:
                # MUSE is fast, and its error can have more than one minimum.
                default, errors = 1.0, sweep(error, 1.0, 2.0, steps=4 if "muse" in method else 1)
            best = min(errors, key=errors.__getitem__)
            what = f"{method}, {key}: {shots} shots, SNR {snr}, {matrix}² (best at {best:.3g})"
            yield Row(what, errors[default] / errors[best], at_most=1.1)


def _error(subject: Subject, method: str, key: str, value: float) -> float:
    return subject.error(method, **{key: value})
