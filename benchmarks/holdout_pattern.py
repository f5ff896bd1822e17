"""Which lines `holdout_error` should withhold: its mean rank correlation with NRMSE on training subjects."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from statistics import mean
from typing import Any

import shotbench
from benchmarks.holdout_ranking import METHODS, agreement, true_error, weighted_case
from benchmarks.measure import Row
from shotbench.metrics.comparison import reference_of
from shotbench.metrics.holdout import holdout_error
from shotbench.metrics.rerunning import holdout_run
from shotbench.metrics.withholding import PATTERN, Pattern

_SCENARIOS: tuple[dict[str, Any], ...] = (
    {"snr": 10},
    {"snr": 30},
    {"shots": 2},
    {"shots": 6},
    {"patient": "restless"},
    {"partial_fourier": 0.75},
)
_PATTERNS = (Pattern(0.1, 2), Pattern(0.1, 4), Pattern(0.1, 8), Pattern(0.05, 4), Pattern(0.2, 4))


def measure() -> Iterator[Row]:
    found = defaultdict(list)
    for seed, keys in enumerate(_SCENARIOS, start=1):
        case = weighted_case(keys, "train", seed)
        reference = reference_of(case)
        results = [shotbench.reconstruct(case.acquisition, method) for method in METHODS]
        errors = [true_error(case, result, keys) for result in results]
        for pattern in _PATTERNS:
            runs = [holdout_run(result, reference, seed, pattern=pattern) for result in results]
            found[f"{pattern}"].append(agreement(errors, [holdout_error(run) for run in runs]))
            if pattern == PATTERN:
                bare = [replace(run, result=replace(run.result, shot_phase=None)) for run in runs]
                scores = [holdout_error(run) for run in bare]
                found[f"{pattern}, if no method returns a phase"].append(agreement(errors, scores))
    for name, values in found.items():
        yield Row(f"{name}: mean", mean(values))
        yield Row(f"{name}: least", min(values))
