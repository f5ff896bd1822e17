"""Runs a study over the machine's cores."""

from collections.abc import Iterator
from math import ceil
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from shotbench.core.errors import InputError, located
from shotbench.core.scenario import Scenario
from shotbench.methods.catalogue import METHODS
from shotbench.metrics.catalogue import METRICS
from shotbench.metrics.comparison import MetricOptions
from shotbench.studies.preflight import preflight
from shotbench.studies.resolved import checksums, resolved_toml, versions
from shotbench.studies.store import FAILED, OK, Outcome, Record, check_folder, save_outcome
from shotbench.studies.study import Point, Study
from shotbench.studies.task import Finished, Run, Scoring, Task, perform

_MOST_EXAMPLES = 6

_Done = dict[tuple[Scenario | Path, int, Run], Finished]


def run_study(study: Study, folder: Path, jobs: int | None = None, progress: bool = True) -> Outcome:
    """Check everything that can be checked, run, and store the outcome in `folder`."""
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"jobs must be a whole number from 1 up, not {jobs!r}")
    with located(study.path):
        metrics, inputs = preflight(study)
    check_folder(folder, study.path, inputs)
    provenance = resolved_toml(study, metrics, folder), versions(study), checksums(inputs)

    chosen = np.linspace(0, len(study.points) - 1, min(_MOST_EXAMPLES, len(study.points))).round()
    examples = [study.points[int(index)] for index in chosen]
    jobs = jobs or joblib.cpu_count()
    scoring = _scoring(study, metrics)
    done: _Done = {}
    for finished in _execute(_tasks(study, examples, scoring, jobs), jobs, progress):
        done |= {(finished.task.data, finished.task.seed, run): finished for run in finished.runs}

    table, failures = _table(study, metrics, done)
    shown, images = _examples(study, examples, done)
    record = Record(
        study.name,
        study.file.description,
        list(study.points[0].labels),
        study.seeds,
        [
            {key: getattr(METRICS[name], key) for key in ("name", "label", "summary", "best")}
            for name in metrics
        ],
        _methods(study, scoring),
        shown,
        failures,
        *provenance,
        reference=None
        if study.reference is None
        else study.reference.label + ", single-band" * study.single_band,
        odf=study.file.odf,
    )
    outcome = Outcome(record, table, images)
    save_outcome(folder, outcome, study.path)
    return outcome


def _scoring(study: Study, metrics: list[str]) -> Scoring:
    options = MetricOptions(**study.file.model_dump(include=set(MetricOptions.model_fields)))
    if (entry := study.reference) is None:
        return Scoring(metrics, options)
    return Scoring(
        metrics, options, Run(entry.name, METHODS[entry.name].configure(entry.values)), study.single_band
    )


def _methods(study: Study, scoring: Scoring) -> list[dict[str, Any]]:
    """A method that is the reference at any point of the sweep would win there by definition."""
    runs = zip(*(_runs(study, point) for point in study.points), strict=True)
    return [
        {
            "label": entry.label,
            "name": entry.name,
            "oracle": METHODS[entry.name].oracle,
            "reference": scoring.reference in own and not scoring.single_band,
            "summary": METHODS[entry.name].summary,
        }
        for entry, own in zip(study.entries, runs, strict=True)
    ]


def _runs(study: Study, point: Point) -> list[Run]:
    return [Run(entry.name, values) for entry, values in zip(study.entries, point.parameters, strict=True)]


def _tasks(study: Study, examples: list[Point], scoring: Scoring, jobs: int) -> list[Task]:
    """One task per case. Where that would leave cores idle, a case's runs are shared among several."""
    # A method that does not take a swept parameter has the same run at each value, and does it once.
    runs: dict[Scenario | Path, dict[Run, None]] = {}
    for point in study.points:
        runs.setdefault(point.data, {}).update(dict.fromkeys(_runs(study, point)))
    shares = ceil(jobs / (len(runs) * len(study.seeds)))
    tasks = []
    for data, distinct in runs.items():
        pictured = {run for point in examples if point.data == data for run in _runs(study, point)}
        for seed in study.seeds:
            for share in range(min(shares, len(distinct))):
                keep = pictured if seed == study.seeds[0] else set()
                tasks.append(Task(data, seed, list(distinct)[share::shares], keep, scoring))
    return tasks


def _execute(tasks: list[Task], jobs: int, progress: bool) -> Iterator[Finished]:
    parallel = joblib.Parallel(min(jobs, len(tasks)), return_as="generator_unordered", batch_size=1)
    columns = "runs", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True, quiet=not progress), disable=not progress) as bar:
        counter = bar.add_task("", total=sum(len(task.runs) for task in tasks))
        for finished in parallel(joblib.delayed(perform)(task) for task in tasks):
            bar.advance(counter, len(finished.runs))
            yield finished


def _table(study: Study, metrics: list[str], done: _Done) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    rows, failures = [], []
    for point in study.points:
        for seed in study.seeds:
            for entry, run in zip(study.entries, _runs(study, point), strict=True):
                scored = done[point.data, seed, run].runs[run]
                row = {**point.labels, "seed": seed, "method": entry.label}
                rows.append({**row, "status": OK if scored.failure is None else FAILED, **scored.values})
                if scored.failure is not None:
                    failures.append(
                        {"point": point.labels, "seed": seed, "method": entry.label, "reason": scored.failure}
                    )
    columns = [*study.points[0].labels, "seed", "method", "status", "seconds", *metrics]
    return pd.DataFrame(rows, columns=columns), failures


def _examples(study: Study, points: list[Point], done: _Done) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    shown = []
    images: dict[str, Any] = {}
    seed = study.seeds[0]
    for example, point in enumerate(points):
        for method, run in enumerate(_runs(study, point)):
            finished = done[point.data, seed, run]
            images |= {
                f"{example}/{method}/{kind}": array for kind, array in finished.runs[run].pictures.items()
            }
        images |= {f"{example}/truth/{kind}": array for kind, array in finished.truth_pictures.items()}
        shown.append({"point": point.labels, "seed": seed, **finished.shown})
    return shown, images
