"""`spa-llr` against `llr` and denoised `muse` on whole scans, as means over test subjects of the cohort."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import shotbench
from benchmarks.measure import Row
from shotbench.methods.catalogue import METHODS
from shotbench.recon.parameters import Parameters
from shotbench.recon.pipeline import method_maps, run_method

_SUBJECTS = 2
_SCANS: dict[str, dict[str, Any]] = {
    "4 shots, SNR 15": {"shots": 4, "snr": 15},
    "4 shots, SNR 40": {"shots": 4, "snr": 40},
    "8 shots, SNR 40": {"shots": 8, "snr": 40},
}
_ENTRIES: dict[str, tuple[str, dict[str, Any]]] = {
    "known-phase": ("known-phase", {}),
    "muse": ("muse", {}),
    "muse and TV": ("muse", {"denoise": "tv"}),
    "muse and MP-PCA": ("muse", {"denoise": "mppca"}),
    "llr": ("llr", {}),
    "spa-llr": ("spa-llr", {}),
}
_METRICS = ("nrmse_dw", "fa_error")


def measure() -> Iterator[Row]:
    for scan, keys in _SCANS.items():
        scenario = shotbench.Scenario(patient="still", matrix=96, directions=30, **keys)
        means = np.mean([_scores(shotbench.simulate(scenario, seed)) for seed in range(_SUBJECTS)], axis=0)
        for label, values in zip(_ENTRIES, means, strict=True):
            for what, value in zip((*_METRICS, "seconds"), values, strict=True):
                yield Row(f"{scan}: {label}: {what}", value)


def _scores(case: shotbench.Case) -> list[list[float]]:
    maps, rows = method_maps(case.acquisition, Parameters()), []
    for name, keys in _ENTRIES.values():
        result = run_method(METHODS[name], METHODS[name].configure(keys), case.acquisition, case.truth, maps)
        scores = shotbench.score(case, result.image, list(_METRICS))
        rows.append([*(scores[metric] for metric in _METRICS), result.seconds])
    return rows
