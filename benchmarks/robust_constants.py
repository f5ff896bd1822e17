"""Each constant of `joint-robust`, halved and doubled: the NRMSE on training subjects over the default's."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from unittest.mock import patch

import numpy as np

import shotbench
from benchmarks.measure import Row
from benchmarks.realism import like_the_measured_cases
from shotbench.methods.phase_based import robust_priors

_SCANS = ((8, {}), (8, {"slice_mm": 8}), (4, {"spoilt_shot_rate": 0.5}))
_SHARES = ("own_share", "momentum", "model_error_decay", "phase_slope")  # these stay near or below 1


def measure() -> Iterator[Row]:
    cases = []
    for seed, (shots, keys) in enumerate(_SCANS):
        case = like_the_measured_cases(shots, seed, cohort_split="train", matrix=64, **keys)
        maps = shotbench.estimate_coil_maps(case.acquisition)
        cases.append(replace(case, acquisition=replace(case.acquisition, coil_maps=maps)))

    def errors(**changes: float) -> np.ndarray:
        with patch.object(robust_priors, "CONSTANTS", replace(robust_priors.CONSTANTS, **changes)):
            results = [shotbench.reconstruct(case.acquisition, "joint-robust") for case in cases]
        return np.array(
            [shotbench.score(c, r, "nrmse")["nrmse"] for c, r in zip(cases, results, strict=True)]
        )

    usual = errors()
    for name, value in asdict(robust_priors.CONSTANTS).items():
        for other in (0.7 * value, 1.3 * value) if name in _SHARES else (value / 2, 2 * value):
            yield Row(f"{name} = {other:g}", float(np.mean(errors(**{name: other}) / usual)), at_least=0.9)
