"""ESPIRiT on head32, against sigpy's with the same eigenvalue crop and smallest threshold."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import shotbench
from benchmarks.measure import Row, reference_case, timed


def sigpy_maps(acquisition: shotbench.Acquisition) -> np.ndarray:
    import sigpy
    from sigpy.mri.app import EspiritCalib

    assert acquisition.calibration is not None
    kspace = sigpy.resize(acquisition.calibration[:, 0], (acquisition.coils, *acquisition.matrix))
    return EspiritCalib(kspace, thresh=0.01, crop=0.9, show_pbar=False).run()[:, None]


def measure() -> Iterator[Row]:
    case = reference_case("head32")
    estimators = {"sigpy": sigpy_maps, "shotbench": shotbench.estimate_coil_maps}
    seconds = {}
    for name, estimate in estimators.items():
        seconds[name], maps = timed(lambda estimate=estimate: estimate(case.acquisition), 3)
        image = shotbench.reconstruct(replace(case.acquisition, coil_maps=maps), "muse").image
        yield Row(f"{name}: seconds", seconds[name])
        yield Row(f"{name}: NRMSE of muse with these maps", shotbench.score(case, image)["nrmse"])
    yield Row("times faster", seconds["sigpy"] / seconds["shotbench"])
