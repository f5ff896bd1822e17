"""What the benchmarks of `holdout_error` share: ten methods, small scans, and the rank correlation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from scipy.stats import spearmanr

import shotbench

METHODS = (
    *("sense", "muse", "tv-muse", "pocs-ice", "mussels", "irls-mussels", "sr-mussels", "shot-llr"),
    *("joint-phase", "joint-robust"),
)
_SCENARIO = {"patient": "still", "matrix": 64, "coils": 16, "directions": 1, "shots": 4, "snr": 20}
_PER_VOLUME = ("kspace", "lines", "slice_phase", "line_times_ms", "polarity", "bvals", "bvecs")


def weighted_case(keys: dict[str, Any], split: str, seed: int) -> shotbench.Case:
    """Simulate a subject of `cohort`, and drop the b=0 volume, which is not scored."""
    case = shotbench.simulate(shotbench.Scenario(**_SCENARIO | keys, cohort_split=split), seed)
    assert case.truth is not None and case.truth.dwi is not None
    arrays = {name: getattr(case.acquisition, name) for name in _PER_VOLUME}
    scan = replace(case.acquisition, **{name: a[1:] for name, a in arrays.items() if a is not None})
    return shotbench.Case(scan, shotbench.Truth(dwi=case.truth.dwi[1:], mask=case.truth.mask))


def true_error(case: shotbench.Case, result: shotbench.Result, keys: dict[str, Any]) -> float:
    """Return the NRMSE of a case without a b=0 volume. The image of a restless patient is registered."""
    registration = "rigid" if keys.get("patient") == "restless" else "none"
    return shotbench.score(case, result, "nrmse", registration=registration)["nrmse"]


def agreement(errors: Sequence[float], scores: Sequence[float]) -> float:
    """Return Spearman's rank correlation."""
    return float(spearmanr(errors, scores).statistic)
