"""One slice of the IRLS paper's brain: 61 volumes of 192 × 120 of 192 lines, 32 coils, 4 shots."""

from collections.abc import Iterator
from time import process_time

import shotbench
from benchmarks.measure import Row, in_fresh_process, peak_gb

_IMAGES, _CORES = 6100, 2


def _one_slice() -> tuple[float, float, float, float]:
    case = shotbench.simulate(shotbench.Scenario(matrix=192, partial_fourier=120 / 192, directions=60))
    start = process_time()
    result = shotbench.reconstruct(case.acquisition, "irls-mussels", symmetry=True)
    seconds, peak = (process_time() - start) / case.acquisition.volumes, peak_gb()
    yardstick = shotbench.reconstruct(case.acquisition, "known-phase", truth=case.truth)
    ours, best = (shotbench.score(case, each, "nrmse_dw")["nrmse_dw"] for each in (result, yardstick))
    return seconds, peak, ours, best


def measure() -> Iterator[Row]:
    seconds, peak, ours, best = in_fresh_process(_one_slice)
    yield Row("CPU seconds per image, the estimation of coil maps included", seconds)
    minutes = seconds * _IMAGES / _CORES / 60
    yield Row(f"minutes for {_IMAGES} images on {_CORES} cores, extrapolated", minutes, at_most=20)
    yield Row("peak GB, the case included", peak, at_most=2)
    yield Row("NRMSE without b=0", ours)
    yield Row("that of known-phase", best)
