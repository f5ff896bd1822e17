"""NRMSE of the methods that take spirals, on spiral8 and on the measured spiral60."""

from collections.abc import Iterator
from typing import Any

import shotbench
from benchmarks.measure import Row, data_file, reference_case

_RUNS: list[tuple[str, dict[str, Any]]] = [
    *((method, {}) for method in ("sense", "known-phase", "joint-phase", "kq-cs", "cg-sense", "pca-sense")),
    *(("cg-sense", {"channels": count}) for count in (1, 4)),
    *(("pca-sense", {"basis": count}) for count in (5, 10)),
    *(("pca-sense", {"basis": count, "functions": "polynomial"}) for count in (10, 28)),
]
_MEASURED = {
    **{"variable": "data", "axes": ["sample", "interleaf", "coil"], "matrix": 400},
    **{"trajectory_variable": "k", "trajectory_units": "cycles/pixel"},
}


def _row(name: str, case: shotbench.Case, method: str, target: float | None = None, **parameters: Any) -> Row:
    result = shotbench.reconstruct(case.acquisition, method, truth=case.truth, **parameters)
    error = shotbench.score(case, result, "nrmse")["nrmse"]
    return Row(f"{name}, {method} {parameters or ''} ({result.seconds:.2f} s)", error, at_most=target)


def measure() -> Iterator[Row]:
    case = reference_case("spiral8")
    for method, parameters in _RUNS:
        judged = method in ("cg-sense", "pca-sense") and not parameters
        yield _row("spiral8", case, method, 0.042 if judged else None, **parameters)
    for strength, methods in ((0, ["sense"]), (1, ["sense", "known-phase"])):
        path = data_file("scans/spiral60.mat")
        case = shotbench.simulate(shotbench.Scenario(kspace=path, phase_strength=strength, **_MEASURED))
        for method in methods:
            yield _row(f"spiral60, phase of {strength} rad", case, method)
