"""`kq-cs` at the paper's size: 192², 12 coils, 64 directions at b = 1200, each with 3 of 22 interleaves."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import shotbench
from benchmarks.measure import Row, in_fresh_process, peak_gb
from shotbench.core.arrays import Array

_SCENARIO = {"trajectory": "spiral", "matrix": 192, "fov_mm": 200, "coils": 12, "acceleration": 8}
_FULL, _DEFAULT, _BASELINE = "kq-cs, 36 components", "kq-cs, defaults", "cg-sense"
_RUNS: dict[str, dict[str, Any]] = {
    _FULL: {"method": "kq-cs", "basis": 36},
    _BASELINE: {"method": "cg-sense"},
    _DEFAULT: {"method": "kq-cs"},
    **{f"kq-cs, {count} components": {"method": "kq-cs", "basis": count} for count in (5, 10, 18)},
    "kq-cs, finufft": {"method": "kq-cs", "operator": "nufft"},
}
_METRICS = ["nrmse_dw", "nsse", "fa_error", "angular_error", "success_rate"]


def _run(path: Path, **arguments: Any) -> tuple[Array, float, float]:
    result = shotbench.reconstruct(shotbench.load_case(path).acquisition, **arguments)
    return result.image, result.seconds, peak_gb()


def measure() -> Iterator[Row]:
    case = shotbench.simulate(shotbench.Scenario(**_SCENARIO, directions=64, bvalue=1200))
    with TemporaryDirectory() as folder:
        shotbench.save_case(case, path := Path(folder) / "case.h5")
        runs = {name: in_fresh_process(_run, path=path, **arguments) for name, arguments in _RUNS.items()}
    scores = {
        name: shotbench.score(case, run[0], _METRICS, odf_reference="images") for name, run in runs.items()
    }
    for name, (image, seconds, peak) in runs.items():
        default = name == _DEFAULT
        yield Row(f"{name}: seconds", seconds, at_most=600 if default else None)
        yield Row(f"{name}: peak GB", peak, at_most=8 if default else None)
        for metric, value in scores[name].items():
            judged = default and metric in ("nrmse_dw", "angular_error")
            yield Row(f"{name}: {metric}", value, at_most=scores[_BASELINE][metric] if judged else None)
        bound = (
            shotbench.score(case, runs[_BASELINE][0], "angular_error")["angular_error"] if default else None
        )
        error = shotbench.score(case, image, "angular_error")["angular_error"]
        yield Row(f"{name}: angular_error against the true fibres", error, at_most=bound)
        if name not in (_FULL, _BASELINE):
            metrics = ["nsse", "angular_error", "success_rate"]
            for metric, value in shotbench.score(case, image, metrics, reference=runs[_FULL][0]).items():
                yield Row(f"{name}: {metric} against 36 components", value)
