"""An estimate of the time that jobs take.

The time of each step follows a power law of the scan's size, whose constants are in `time_table`. Once a
method has run in an output folder, its measured time there corrects the estimate.
"""

from collections.abc import Iterable
from math import prod
from typing import NamedTuple

from shotbench.core.digests import digest
from shotbench.metrics.catalogue import FROM_REPLICAS, FROM_TWO_DRAWS, HOLDOUT
from shotbench.metrics.requirements import Outline
from shotbench.studies.execution.cache import Cache
from shotbench.studies.execution.job import Job, JobResult, Run
from shotbench.studies.execution.time_table import TIMES

PIXELS, SHOTS, COILS = 64**2, 4, 16
"""The size of the scan for which `time_table` gives the seconds."""

CASE, MAPS = "the simulation", "the coil maps"
_KEY = digest("speeds")


class Duration(NamedTuple):
    """The estimated `seconds` on one worker, and the labels of the user's methods that are `untimed`."""

    seconds: float
    untimed: list[str]


def step_seconds(step: str, size: Outline) -> float:
    """Return the seconds of a method, a metric, CASE or MAPS. A step that is not in the table takes none."""
    seconds, by_pixels, by_shots = TIMES.get((step, size.cartesian), (0, 0, 0))
    volumes = 1 if step == MAPS else max(int((~size.gradients.is_b0).sum()), 1)
    scale = (prod(size.matrix) / PIXELS) ** by_pixels * (size.shots / SHOTS) ** by_shots
    return float(seconds * scale * volumes * size.slices * (size.coils / COILS) ** 0.5)


def _run_seconds(run: Run, size: Outline) -> float:
    if run.recipe.built_in:
        return step_seconds(run.recipe.name, size)
    # A user's method is taken to grow with the scan as a simple built-in one does.
    return step_seconds("muse" if size.cartesian else "cg-sense", size)


def _method_seconds(job: Job) -> float:
    """Return the seconds of all calls of the job's method. Some metrics call it again."""
    names = set(job.scoring.metrics.values()) if job.scoring else set()
    calls = 1 + bool(names & set(FROM_TWO_DRAWS)) + (HOLDOUT.name in names)
    if job.scoring and names & set(FROM_REPLICAS):
        calls += job.scoring.options.replicas
    return calls * _run_seconds(job.run, job.size)


def remember(cache: Cache, finished: Iterable[tuple[Job, JobResult]]) -> None:
    """Store, for each label, the measured time of its runs over the estimated one."""
    sums: dict[str, tuple[float, float]] = {}
    for job, done in finished:
        measured, estimated = sums.get(job.run.label, (0, 0))
        sums[job.run.label] = measured + done.timing["seconds"], estimated + _run_seconds(job.run, job.size)
    if ratios := {label: measured / estimated for label, (measured, estimated) in sums.items() if estimated}:
        cache.write(_KEY, (cache.read(_KEY) or {}) | ratios)


def duration(cache: Cache, jobs: list[Job]) -> Duration:
    """Estimate the time of these jobs. A user's method counts only after it has run in this folder."""
    ratios, seconds, untimed = cache.read(_KEY) or {}, 0.0, dict[str, None]()
    for job in {job.case: job for job in jobs}.values():
        seconds += step_seconds(CASE, job.size) + step_seconds(MAPS, job.size)
        if job.scoring and job.scoring.reference:
            seconds += _run_seconds(job.scoring.reference, job.size)
    for job in jobs:
        if job.run.recipe.built_in or job.run.label in ratios:
            seconds += ratios.get(job.run.label, 1) * _method_seconds(job)
        else:
            untimed[job.run.label] = None
        # Metrics share their fits, so the slowest one stands for all.
        seconds += max(
            (step_seconds(m, job.size) for m in (job.scoring.metrics if job.scoring else ())), default=0
        )
    return Duration(seconds, list(untimed))
