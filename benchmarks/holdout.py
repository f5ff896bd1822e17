"""How well `holdout_error` and `residual` rank ten methods as NRMSE does, on test subjects of `cohort`."""

from collections.abc import Iterator
from statistics import mean
from typing import Any

import numpy as np
from scipy import ndimage

import shotbench
from benchmarks.holdout_ranking import METHODS, agreement, true_error, weighted_case
from benchmarks.measure import MissingDataError, Row, reference_case

_SCENARIOS: tuple[dict[str, Any], ...] = (
    {"shots": 2},
    {"snr": 10},
    {"snr": 20},
    {"snr": 40},
    {"shots": 8, "coils": 32},
    {"patient": "restless"},
    {"shots": 2, "multiband": 2, "partial_fourier": 0.75},
)
_SUBJECTS = 3
_METRICS = ("holdout_error", "residual")
_BLURS = (0, 0.4, 0.5, 0.6, 0.7, 0.85, 1, 1.5)


def measure() -> Iterator[Row]:
    for index, keys in enumerate(_SCENARIOS):
        seeds = range(index * _SUBJECTS, (index + 1) * _SUBJECTS)
        yield from _rows(f"{keys}", [_scores(weighted_case(keys, "test", seed), keys) for seed in seeds])
    for snr in (10, 40):
        yield from _best_blurs(snr)
    for name in ("vivo4", "vivo8"):
        try:
            yield from _rows(name, [_scores(reference_case(name), {})])
        except MissingDataError as reason:
            print(f"{name} is skipped: {reason}\n")


def _scores(case: shotbench.Case, keys: dict[str, Any]) -> dict[str, list[float]]:
    """Return each method's NRMSE, and its scores on the same case without the truth."""
    results = [shotbench.reconstruct(case.acquisition, method) for method in METHODS]
    blind = [shotbench.score(shotbench.Case(case.acquisition), result, _METRICS) for result in results]
    errors = [true_error(case, result, keys) for result in results]
    return {"nrmse": errors} | {metric: [values[metric] for values in blind] for metric in _METRICS}


def _rows(name: str, cases: list[dict[str, list[float]]]) -> Iterator[Row]:
    for metric in _METRICS:
        agreements = [agreement(case["nrmse"], case[metric]) for case in cases]
        excess = [case["nrmse"][np.argmin(case[metric])] / min(case["nrmse"]) for case in cases]
        yield Row(f"{name}, {metric}: mean rank correlation", mean(agreements))
        yield Row(f"{name}, {metric}: least rank correlation", min(agreements))
        yield Row(f"{name}, {metric}: NRMSE of its winner over the least NRMSE", mean(excess))


def _blurred_muse(scan: shotbench.Acquisition, width: float) -> tuple[np.ndarray, np.ndarray | None]:
    result = shotbench.reconstruct(scan, "muse")
    return ndimage.gaussian_filter(result.image, (0, 0, width, width)), result.shot_phase


def _best_blurs(snr: float) -> Iterator[Row]:
    """Compare the Gaussian blur of MUSE's image that the hold-out error prefers with the best one."""
    case = weighted_case({"snr": snr}, "test", 0)
    results = [shotbench.reconstruct(case.acquisition, _blurred_muse, width=width) for width in _BLURS]
    scores = [shotbench.score(case, result, ["nrmse", "holdout_error"]) for result in results]
    for metric in scores[0]:
        best = int(np.argmin([values[metric] for values in scores]))
        yield Row(f"SNR {snr}: σ in pixels of the blur with the least {metric}", _BLURS[best])
        yield Row(f"SNR {snr}: NRMSE at the blur with the least {metric}", scores[best]["nrmse"])
