"""Finds the methods of an experiment whose images are off by a constant factor."""

from typing import Any

import numpy as np

from shotbench.metrics.scale import WrongScale
from shotbench.studies.execution.job import JobResult


def wrong_scale_of(label: str, runs_by_point: list[list[JobResult]]) -> dict[str, Any] | None:
    """Return a method's item of `Record.wrong_scales`, or None if its scale is right.

    A configuration counts if most of its finished runs are off, because a single run may be so by chance.
    """
    found: list[WrongScale] = []
    finished = 0
    for runs in runs_by_point:
        scales = [done.wrong_scale for done in runs if not done.failure]
        wrong = [WrongScale(*scale) for scale in scales if scale]
        finished += len(scales)
        found += wrong if 2 * len(wrong) > len(scales) else []
    if not found:
        return None
    factors = [scale.factor for scale in found]
    means = WrongScale(*np.mean(found, axis=0).tolist())._asdict()
    counts = {"runs": len(found), "finished": finished}
    return {"method": label, **means, "least_factor": min(factors), "greatest_factor": max(factors), **counts}
