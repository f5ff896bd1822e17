"""Makes jobs. Their cache keys depend only on content, not on file paths or on the order of lists."""

import sys
from collections.abc import Iterable
from functools import cache, reduce
from importlib.metadata import version
from operator import or_
from pathlib import Path
from typing import Any

from shotbench._version import __version__
from shotbench.core.digests import digest, file_digest
from shotbench.core.settings import user_path
from shotbench.metrics.catalogue import RUN_TWICE
from shotbench.metrics.comparison import MetricOptions
from shotbench.plugins.footprint import Footprint, of_function
from shotbench.plugins.metrics import metric_code
from shotbench.plugins.places import PACKAGE
from shotbench.studies.execution.job import Job, Run, Scoring
from shotbench.studies.execution.memory import needed_bytes
from shotbench.studies.spec.case_origin import CaseOrigin
from shotbench.studies.spec.entries import Entry, with_method_paths
from shotbench.studies.spec.preflight import Plan, Survey

_LIBRARIES = ("numpy", "scipy", "dipy", "finufft", "scikit-image", "nibabel", "nilearn", "h5py", "ismrmrd")
# These packages only present or check results. All other code enters the keys, including any new package.
_NOT_COMPUTING = ("cli", "regression", "reports", "testing")


@cache
def library_versions() -> dict[str, str]:
    python = ".".join(map(str, sys.version_info[:2]))
    return {"shotbench": __version__, "python": python} | {name: version(name) for name in _LIBRARIES}


@cache
def source_digest(excluded: tuple[str, ...] = _NOT_COMPUTING) -> str:
    """Return a digest of shotbench's own code and data, which can change while its version does not."""
    files = {path.relative_to(PACKAGE): path for path in PACKAGE.rglob("*") if path.is_file()}
    return digest(
        {
            name.as_posix(): file_digest(path)
            for name, path in files.items()
            if name.parts[0] not in excluded and not {"__pycache__", "bundled"} & set(name.parts)
        }
    )


def software_digest() -> str:
    return digest([library_versions(), source_digest()])


class JobFactory:
    """Makes jobs and reuses their shared parts. `footprint` has the files and libraries of all jobs."""

    def __init__(self) -> None:
        self._runs: dict[tuple[Entry, str], tuple[Run, Footprint]] = {}
        self._footprints: dict[object, Footprint] = {}
        self._shared: dict[tuple[object, ...], tuple[dict[str, str | None], tuple[str, ...], int]] = {}
        # A file counts with the content that it had first. If it changes later, the jobs that use it fail.
        self._digest = cache(file_digest)
        self._scorings: dict[tuple[Plan, tuple[str, ...]], Scoring] = {}
        self._libraries = software_digest()

    @property
    def footprint(self) -> Footprint:
        parts = self._footprints.values()
        libraries = {name: number for part in parts for name, number in part.libraries.items()}
        return Footprint(frozenset(file for part in parts for file in part.files), libraries=libraries)

    def scoring(self, plan: Plan, metrics: Iterable[str]) -> Scoring:
        if (known := (plan, tuple(metrics))) not in self._scorings:
            self._scorings[known] = self._scoring(*known)
        return self._scorings[known]

    def _scoring(self, plan: Plan, metrics: Iterable[str]) -> Scoring:
        experiment, keys, parts = plan.experiment, {}, [Footprint()]
        for name in metrics:
            if (code := metric_code(name)) is None:
                keys[name] = name
            else:
                parts.append(of_function(code))
                keys[f"{code.name} {parts[-1].content()}"] = name
        options = experiment.keys.model_dump(include=set(MetricOptions.model_fields))
        reference = (
            None
            if experiment.reference is None
            else self.run(experiment.reference, experiment.reference.values)
        )
        content = digest([options, reference and reference.content, experiment.single_band, plan.blind])
        if (volume := experiment.keys.shown_volume) is not None:
            content = digest([content, volume])  # the cache holds the pictures of one volume
        scoring = Scoring(
            keys,
            MetricOptions(**options),
            reference,
            experiment.single_band,
            plan.blind,
            experiment.keys.timeout,
            content,
            experiment.folder,
            volume,
        )
        self._footprints[scoring] = reduce(or_, parts + [self._footprints[run] for run in [reference] if run])
        return scoring

    def run(self, entry: Entry, values: dict[str, Any]) -> Run:
        if (known := (entry, repr(values))) not in self._runs:
            self._runs[known] = run, footprint = _run(entry, values)
            self._footprints[run] = footprint
        return self._runs[known][0]

    def job(
        self,
        data: CaseOrigin,
        found: Survey,
        seed: int,
        entry: Entry,
        values: dict[str, Any],
        scoring: Scoring | None,
    ) -> Job:
        run = self.run(entry, values)
        if (known := (found, run, entry, scoring)) not in self._shared:
            self._footprints[found] = found.footprint
            whole = found.footprint | self._footprints[run] | self._footprints.get(scoring, Footprint())
            files = {str(path): self._digest(path) for path in whole.files}
            twice = scoring is not None and not scoring.metrics.keys().isdisjoint(RUN_TWICE)
            self._shared[known] = (
                files,
                tuple(sorted(map(str, whole.roots))),
                needed_bytes(found, entry.method, 1 + twice, values, data),
            )
        case = f"{found.content} {seed}"
        key = digest(f"{self._libraries} {case} {run.content} {scoring and scoring.content}")
        return Job(key, case, data, seed, run, scoring, scoring is None, *self._shared[known], found.outline)


def _run(entry: Entry, values: dict[str, Any]) -> tuple[Run, Footprint]:
    method, recipe = entry.method, entry.recipe
    parameters = method.configure(values)
    read = [path.absolute() for path in parameters.files(parameters.reads)]
    footprint = entry.footprint | Footprint(
        frozenset(read), libraries={n: version(n) for n in method.libraries}
    )
    recorded = with_method_paths(
        method, parameters.recorded(), lambda path: file_digest(user_path(path)) or ""
    )
    if recipe.program is not None:
        what: object = recipe.program.model_dump()
    else:
        what = Path(recipe.name).name
    named = (
        read
        if recipe.built_in
        else _named_files([*values.values(), recipe.program and recipe.program.command], recipe.directory)
    )
    content = digest([what, recorded, entry.footprint.content(), footprint.libraries, entry.keys.train_on])
    return Run(
        entry.label, recipe, values, content, entry.keys.warmup, tuple(map(str, named)), entry.keys.train_on
    ), footprint


def _named_files(value: object, directory: Path) -> list[Path]:
    """Return the existing files that are named by any string inside `value`."""
    if isinstance(value, list | tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        return [path for item in items for path in _named_files(item, directory)]
    try:
        return [path] if isinstance(value, str) and (path := directory / user_path(value)).is_file() else []
    except (OSError, ValueError):  # the string is not a valid file name; for example, it is too long
        return []
