"""Shrinkage against IRLS at p = 1 on epi4, with the same lifting and λ: how far the images differ."""

from collections.abc import Iterator

import numpy as np

import shotbench
from benchmarks.measure import Row, reference_case

_PROBLEMS = {
    "circular": ("mussels", {}),
    "circular, with symmetry": ("mussels", {"symmetry": True}),
    "SR": ("sr-mussels", {}),
    "explicit, 4 × 4 filters": ("mussels", {"lifting": "explicit", "filter_size": 4, "iterations": 30}),
}


def measure() -> Iterator[Row]:
    scan = reference_case("epi4").acquisition
    for name, (method, own) in _PROBLEMS.items():
        settings = {"p": 1, "iterations": 60, "rescale": False} | own
        shrunk, reweighted = (
            shotbench.reconstruct(scan, method, solver=solver, **settings).image
            for solver in ("shrinkage", "irls")
        )
        yield Row(name, float(np.linalg.norm(shrunk - reweighted) / np.linalg.norm(reweighted)), at_most=0.02)
