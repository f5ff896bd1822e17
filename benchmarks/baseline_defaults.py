"""The defaults of `pocs-ice`, `julep`, `spa-llr` and `denoise` against other values, on training subjects.

A row is the NRMSE with one change over that at the defaults, as a geometric mean over the scans.
"""

from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any
from unittest.mock import patch

import shotbench
from benchmarks.measure import Row
from shotbench.core.arrays import Array
from shotbench.methods.catalogue import METHODS
from shotbench.methods.phase_based import julep
from shotbench.recon.parameters import Parameters
from shotbench.recon.pipeline import method_maps, run_method

Keys = dict[str, Any]

_SMOOTH: Keys = {"phase_model": "smooth", "object_phase": 0, "receive_shading": 0}
_ONE_DIRECTION: list[Keys] = [
    {"shots": 4},
    {"shots": 4, "snr": 12},
    {"shots": 8},
    {"shots": 4, "partial_fourier": 0.625, "coils": 16},
    {"shots": 6, "snr": 80},
    {"shots": 2, "multiband": 2, "coils": 16},
    {"shots": 4, **_SMOOTH},
    {"shots": 8, **_SMOOTH},
]
_WHOLE_SCANS: list[Keys] = [{"snr": 15}, {"shots": 6}, {"snr": 25, "partial_fourier": 0.75}]


def measure() -> Iterator[Row]:
    scans = _scans(_ONE_DIRECTION, matrix=96, directions=1)
    published = {"start": "zero", "window": 48, "iterations": 400}
    yield from _rows(
        scans, "pocs-ice", {}, start=("zero", "sense"), window=(48, 200, 800), iterations=(50, 400)
    )
    yield Row("pocs-ice, as published", _error(scans, "pocs-ice", published) / _error(scans, "pocs-ice", {}))
    yield from _rows(
        scans, "julep", {}, start=("zero", "sense"), window=(64, 256), weight=(0.5, 2), epsilon=(0.003, 0.3)
    )
    yield from _rows(scans, "muse", {"denoise": "tv"}, denoise_weight=(0, 0.5, 2))

    scans = _scans(_WHOLE_SCANS, matrix=64, coils=16, directions=12)
    yield from _rows(scans, "spa-llr", {}, start=("shot-llr",), window=(32,), weight=(0.7, 1.4))
    yield from _rows(scans, "muse", {"denoise": "mppca"}, denoise_weight=(0, 1.3), denoise_patch_size=(3, 7))


def _scans(scenarios: list[Keys], **shared: Any) -> list[tuple[shotbench.Case, Array]]:
    cases = [
        shotbench.simulate(shotbench.Scenario(patient="still", cohort_split="train", **shared | keys), seed)
        for seed, keys in enumerate(scenarios)
    ]
    return [(case, method_maps(case.acquisition, Parameters())) for case in cases]


def _rows(
    scans: list[tuple[shotbench.Case, Array]], method: str, fixed: Keys, **others: tuple[Any, ...]
) -> Iterator[Row]:
    default = _error(scans, method, fixed)
    for key, values in others.items():
        for value in values:
            name = ", ".join([method, *fixed.values(), f"{key} = {value}"])
            yield Row(name, _error(scans, method, fixed | {key: value}) / default, at_least=0.95)


def _error(scans: list[tuple[shotbench.Case, Array]], name: str, keys: Keys) -> float:
    """Return the mean NRMSE. The key `epsilon` stands for the constant of `julep`, which is no parameter."""
    keys, method = dict(keys), METHODS[name]
    constants = julep.CONSTANTS._replace(epsilon=keys.pop("epsilon", julep.CONSTANTS.epsilon))
    with patch.object(julep, "CONSTANTS", constants):
        results = [run_method(method, method.configure(keys), c.acquisition, maps=maps) for c, maps in scans]
    return geometric_mean(
        shotbench.score(case, result.image, "nrmse_dw")["nrmse_dw"]
        for (case, _), result in zip(scans, results, strict=True)
    )
