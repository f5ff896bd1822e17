"""`joint-robust` at its defaults on the reference cases, and its time over that of BART's shot-LLR."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import shotbench
from benchmarks.bart import shot_llr
from benchmarks.measure import MissingDataError, Row, reference_case, timed

_TARGETS = {
    **{"vivo4": 0.040, "vivo8": 0.060, "vivo-dropout": 0.049, "vivo-motion": 0.049, "vivo-blips": 0.050},
    **{"epi4": 0.038, "epi8": 0.040},
}


def measure() -> Iterator[Row]:
    if not shutil.which("bart"):
        raise MissingDataError("bart is not installed")
    for name, target in _TARGETS.items():
        case = reference_case(name)
        if (scan := case.acquisition).coil_maps is None:
            scan = replace(scan, coil_maps=shotbench.estimate_coil_maps(scan))
        seconds, result = timed(partial(shotbench.reconstruct, scan, "joint-robust"), 1)
        plain = shotbench.reconstruct(scan, "joint-robust", image_prior=0)
        yield Row(f"{name}: NRMSE", shotbench.score(case, result, "nrmse")["nrmse"], at_most=target)
        yield Row(f"{name}: NRMSE with image_prior = 0", shotbench.score(case, plain, "nrmse")["nrmse"])
        if name.startswith("vivo"):
            ratio = seconds / shot_llr(replace(case, acquisition=scan), swept=False)[0]
            yield Row(f"{name}: its {seconds:.1f} s over bart's", ratio, at_most=1)
