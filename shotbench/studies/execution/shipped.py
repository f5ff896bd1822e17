"""The scores that ship with a bundled study, so that users need to run only their own methods.

They lie beside the study, as NAME.scores.json.gz. Before they are used, a spot check computes a few of the
runs again. Whatever that check contradicts is computed on this machine instead.
"""

import gzip
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from shotbench.core.digests import digest
from shotbench.core.errors import InputError
from shotbench.core.scenario import Scenario
from shotbench.formats.files import reading, replacing
from shotbench.plugins.recipes import NAMED
from shotbench.studies.execution.job import Job, JobResult
from shotbench.studies.execution.job_factory import library_versions

FORMAT = "shotbench-scores"
VERSION = 1

# Rounding differs between processors and libraries. Training amplifies that difference most.
TOLERANCE, TOLERANCE_OF_TRAINING = 0.002, 0.05
_ORACLE = "known-phase"
_QUICK_SECONDS = 5  # a method is also checked on a second trajectory, if that takes no longer
_KEPT = ("values", "timing", "unscored", "wrong_scale", "no_better_than_flat", "failure")

Compute = Callable[[list[Job]], dict[str, JobResult]]


def scores_file(study: Path) -> Path:
    return study.with_suffix(".scores.json.gz")


def portable_key(job: Job) -> str | None:
    """Return a name for the run that is the same on every installation, or None if there can be none.

    It leaves out all defaults, so a key or a parameter that is added later does not change it.
    """
    scoring = job.scoring
    if job.own_code or job.files or not isinstance(job.data, Scenario) or not scoring or scoring.reference:
        return None
    options = scoring.options.model_dump(exclude_defaults=True)
    run = [job.run.recipe.name, job.run.values, job.run.train_on]
    return digest([job.data.model_dump(exclude_defaults=True), job.seed, run, options])[:20]


@dataclass(eq=False)
class Shipped:
    """The shipped `runs`, by their portable keys. They cover these `sizes` of the study.

    `dropped` has the labels of the methods whose scores do not hold on this installation.
    """

    sizes: list[str]
    runs: dict[str, dict[str, Any]]
    dropped: set[str] = field(default_factory=set)

    @classmethod
    def read(cls, path: Path) -> "Shipped":
        with reading(path, "shipped scores"):
            document = json.loads(gzip.decompress(path.read_bytes()))
            if (document["format"], document["version"]) != (FORMAT, VERSION):
                raise InputError("contains the scores of another release; install shotbench again")
            return cls(document["sizes"], document["runs"])

    def find(self, job: Job) -> JobResult | None:
        run = None if job.run.label in self.dropped else self.runs.get(portable_key(job) or "")
        if run is None or job.scoring is None:
            return None
        done = JobResult(**run, shipped=True)
        return done if done.failure or job.scoring.metrics.keys() <= done.values.keys() else None

    def spot_check(self, jobs: list[Job], compute: Compute, tell: Callable[[str], None]) -> None:
        """Compute one run of each configuration and of each method, and drop what they contradict.

        If a configuration differs, the simulator, the coil maps or a metric may have changed, so no score is
        kept. An outside program is not run, because this machine need not have it.
        """
        found = {job: done for job in jobs if (done := self.find(job)) and not done.failure}
        usable = [job for job in found if NAMED[job.run.recipe.name].program is None]
        usable.sort(key=lambda job: found[job].timing["seconds"])
        # The configurations of one seed share their subject, which saves time.
        by_seed = sorted(usable, key=lambda job: (job.seed, job.run.recipe.name != _ORACLE))
        of_data = _first_of_each((job for job in by_seed if job.run.recipe.name != "flat"), _configuration)
        quick = (job for job in usable if found[job].timing["seconds"] < _QUICK_SECONDS)
        of_methods = _first_of_each(usable, lambda job: job.run.label)
        of_methods += _first_of_each(quick, lambda job: (job.run.label, job.size.cartesian))
        of_methods = list(dict.fromkeys(of_methods))
        probes = {job: _probe(job, 1) for job in of_methods} | {job: _probe(job, None) for job in of_data}
        again = compute(list(probes.values()))

        def differing(some: list[Job]) -> dict[Job, str]:
            return {
                job: text for job in some if (text := _difference(probes[job], found[job], again[job.key]))
            }

        if wrong := differing(of_data):
            self.runs = {}
            tell(f"The shipped scores do not hold here: {next(iter(wrong.values()))}. All runs are computed.")
            return
        for job, text in differing(of_methods).items():
            tell(f"The shipped scores do not hold here: {text}. All runs of this method are computed.")
            self.dropped.add(job.run.label)


def write_scores(path: Path, sizes: list[str], finished: Iterable[tuple[Job, JobResult]]) -> None:
    """Write the file that `Shipped.read` opens.

    The CPU time stands for the wall time, because other work on the machine does not lengthen it. Scores
    are not rounded, because tuning must choose the same values from them.
    """
    runs: dict[str, dict[str, Any]] = {}
    for job, done in finished:
        if (key := portable_key(job)) is not None:
            if done.failure is None:  # a setting may fail in tuning, and is then not chosen
                done = replace(done, timing=done.timing | {"seconds": done.timing["cpu_seconds"]})
            runs[key] = {name: value for name in _KEPT if (value := getattr(done, name))}
    document = {"format": FORMAT, "version": VERSION, "versions": library_versions(), "sizes": sizes}
    text = json.dumps(document | {"runs": runs}, sort_keys=True, separators=(",", ":"))
    with replacing(path) as temporary:
        temporary.write_bytes(gzip.compress(text.encode(), mtime=0))


def _first_of_each(jobs: Iterable[Job], kind: Callable[[Job], object]) -> list[Job]:
    first: dict[object, Job] = {}
    for job in jobs:
        first.setdefault(kind(job), job)
    return list(first.values())


def _configuration(job: Job) -> object:
    assert isinstance(job.data, Scenario)
    return job.data.model_copy(update={"cohort_split": "test"})


def _probe(job: Job, metrics: int | None) -> Job:
    """Return the job without pictures, and with this many of its metrics."""
    assert job.scoring is not None
    first = dict(list(job.scoring.metrics.items())[:metrics])
    return replace(job, scoring=replace(job.scoring, metrics=first), pictured=False)


def _difference(job: Job, shipped: JobResult, here: JobResult) -> str:
    """Describe how the two results of a job differ. Return "" if they agree."""
    assert job.scoring is not None
    if here.failure:
        return f"{job.run.label} fails ({here.failure})"
    tolerance = TOLERANCE_OF_TRAINING if NAMED[job.run.recipe.name].learns else TOLERANCE
    for metric in job.scoring.metrics:
        old, new = shipped.values[metric] or 0.0, here.values[metric] or 0.0
        if abs(new - old) > tolerance * abs(old):
            return f"in one run, the {metric} of {job.run.label} is {new:.4g} in place of {old:.4g}"
    return ""
