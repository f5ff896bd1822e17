"""The scored runs of one experiment: makes their jobs, and collects the results in a StoredExperiment."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from shotbench.core.arrays import Array
from shotbench.metrics.catalogue import FROM_REPLICAS
from shotbench.studies.analysis.stored_study import (
    FAILED,
    LEFT_OUT,
    OK,
    TIMING_COLUMNS,
    Record,
    StoredExperiment,
)
from shotbench.studies.analysis.tuning import Choice, Tuning, described
from shotbench.studies.analysis.wrong_scales import wrong_scale_of
from shotbench.studies.execution.cache import Cache
from shotbench.studies.execution.job import Job, JobResult
from shotbench.studies.execution.job_factory import JobFactory
from shotbench.studies.spec.preflight import Plan

_MOST_EXAMPLES = 6


@dataclass(frozen=True, eq=False)
class Row:
    """One scored run. `point` and `entry` are the indices of its configuration and its method.

    The job is not run if tuning `failed`, or if the method does not take such data and is `left_out`.
    """

    point: int
    entry: int
    job: Job
    failed: str | None
    left_out: bool

    @property
    def runs(self) -> bool:
        return self.failed is None and not self.left_out


class Rows:
    """The scored runs of one experiment, in the order of results.csv.

    A method that has not been tuned yet uses the first combination of its grid.
    """

    def __init__(self, plan: Plan, factory: JobFactory, choices: dict[tuple[int, int], Choice]) -> None:
        self.plan, self.choices = plan, choices
        experiment, self.scoring = plan.experiment, factory.scoring(plan, plan.metrics)
        self.rows: list[Row] = []
        self._examples: list[int] = []
        for (place, point), seed in product(enumerate(experiment.points), experiment.seeds):
            for index, entry in enumerate(experiment.entries):
                choice, values = choices.get((place, index)), point.values[index]
                if entry.keys.tune:
                    values = values | entry.placed(
                        choice.values if choice and choice.values else entry.grid()[0]
                    )
                job = factory.job(point.data, plan.surveys[point.data], seed, entry, values, self.scoring)
                failure = choice.failure if choice else None
                self.rows.append(Row(place, index, job, failure, plan.left_out(entry, point.data)))

    @property
    def jobs(self) -> list[Job]:
        return [row.job for row in self.rows if row.runs]

    @property
    def untuned_jobs(self) -> list[Job]:
        entries = self.plan.experiment.entries
        return [row.job for row in self.rows if row.runs and not entries[row.entry].keys.tune]

    def choose_examples(self, cache: Cache) -> None:
        """Choose the runs whose images the report shows.

        They are evenly spaced configurations at the lowest seed. If one is cached without its images, the
        nearest configuration that needs no repeated run is used where possible.
        """
        seed, points = min(self.plan.experiment.seeds), len(self.plan.experiment.points)
        at: dict[int, list[int]] = {}
        for index, row in enumerate(self.rows):
            if row.job.seed == seed and row.runs:
                at.setdefault(row.point, []).append(index)

        def is_free(point: int) -> bool:
            jobs = [self.rows[index].job for index in at[point]]
            return all(cache.has_pictures(job) or cache.find(job) is None for job in jobs)

        wanted = [int(point) for point in np.linspace(0, points - 1, min(_MOST_EXAMPLES, points)).round()]
        wanted = [point for point in wanted if point in at]
        if not all(map(is_free, wanted)) and points > _MOST_EXAMPLES and (free := list(filter(is_free, at))):
            wanted = [min(free, key=lambda other: abs(other - point)) for point in wanted]
        self._examples = sorted(set(wanted))
        for index in (index for point in self._examples for index in at[point]):
            self.rows[index] = replace(self.rows[index], job=replace(self.rows[index].job, pictured=True))

    def done(self, row: Row, finished: dict[str, JobResult]) -> JobResult:
        return finished[row.job.key] if row.runs else JobResult(failure=row.failed)

    def outcome(
        self, finished: dict[str, JobResult], cache: Cache, tuning: Tuning, trusted: set[str]
    ) -> StoredExperiment:
        experiment, metrics = self.plan.experiment, list(self.plan.metrics.values())
        labels = [point.labels for point in experiment.points]
        table, timing, failures, flat = [], [], [], []
        for row in self.rows:
            done, label = self.done(row, finished), experiment.entries[row.entry].label
            numbers = [done.timing.get("seconds"), *map(done.values.get, self.scoring.metrics)]
            status = LEFT_OUT if row.left_out else FAILED if done.failure else OK
            table.append([*labels[row.point].values(), row.job.seed, label, status, *numbers])
            timing.append([done.timing.get(column) for column in TIMING_COLUMNS])
            run = {"point": labels[row.point], "seed": row.job.seed, "method": label}
            if done.failure:
                failures.append(run | {"reason": done.failure})
            elif done.no_better_than_flat:
                flat.append(run)
        examples, images = self._images(finished, cache)
        reference, (used, ranges) = experiment.reference, self._used(finished)
        unchecked = Counter(job.run.label for job in self.jobs + tuning.jobs if job.key in trusted)
        record = Record(
            name=experiment.name,
            description=experiment.keys.description,
            keys=list(labels[0]),
            seeds=experiment.seeds,
            metrics=[{key: getattr(m, key) for key in ("name", "label", "summary", "best")} for m in metrics],
            methods=self._methods(),
            examples=examples,
            failures=failures,
            reference=None
            if reference is None
            else reference.label + ", single-band" * experiment.single_band,
            odf=experiment.keys.odf,
            blind=self.plan.blind,
            tuning=[
                described(c, experiment.entries[i].label, labels[p]) for (p, i), c in self.choices.items()
            ],
            tuned_on=tuning.description,
            registration=experiment.keys.registration,
            unscored=self._unscored(finished),
            wrong_scales=self._wrong_scales(finished),
            used=ranges,
            trusted=[{"method": label, "runs": runs} for label, runs in unchecked.items()],
            no_better_than_flat=None if self.plan.blind else flat,
            budgets={entry.label: len(entry.grid()) for entry in experiment.entries if entry.keys.tune},
            shipped=list(dict.fromkeys(r.job.run.label for r in self.rows if self.done(r, finished).shipped)),
            notes={e.label: note for e in experiment.entries if (note := experiment.keys.notes.get(e.label))},
        )
        scores = ["seconds", *(metric.name for metric in metrics)]
        frame = pd.DataFrame(table, columns=[*record.keys, "seed", "method", "status", *scores])
        times = pd.DataFrame(timing, columns=TIMING_COLUMNS).astype(dict.fromkeys(TIMING_COLUMNS[:-1], float))
        return StoredExperiment(
            record, frame.astype(dict.fromkeys(scores, float)), times.fillna({"cpu": ""}), images, used
        )

    def _used(self, finished: dict[str, JobResult]) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
        """Return the table of the values that each run used, and their ranges for each method."""
        experiment, rows = self.plan.experiment, []
        numbers: dict[tuple[str, str], list[float]] = {}
        for row in self.rows:
            label = experiment.entries[row.entry].label
            run = experiment.points[row.point].labels | {"seed": row.job.seed, "method": label}
            for volume, own in enumerate(self.done(row, finished).used):
                # The prefix keeps a value apart from a swept key of the same name.
                rows += [run | {"volume": volume} | {f"used_{k}": v for k, v in own.items()}] * bool(own)
                for name in (name for name, value in own.items() if isinstance(value, int | float)):
                    numbers.setdefault((label, name), []).append(own[name])
        return pd.DataFrame(rows, dtype=object), [
            {"method": label, "parameter": name, "least": min(values), "greatest": max(values)}
            for (label, name), values in numbers.items()
        ]

    def _unscored(self, finished: dict[str, JobResult]) -> list[dict[str, Any]]:
        """List the cases to which a metric does not apply. They are the same for all methods."""
        names = dict(zip(self.scoring.metrics, (m.name for m in self.plan.metrics.values()), strict=True))
        reasons = {
            (row.point, row.job.seed, name): unscored[key]
            for row in self.rows
            if (unscored := self.done(row, finished).unscored)
            for key, name in names.items()
            if key in unscored
        }
        points = self.plan.experiment.points
        return [
            {"point": points[point].labels, "seed": seed, "metric": name, "reason": reason}
            for (point, seed, name), reason in reasons.items()
        ]

    def _wrong_scales(self, finished: dict[str, JobResult]) -> list[dict[str, Any]]:
        entries = self.plan.experiment.entries
        runs: list[list[list[JobResult]]] = [[[] for _ in self.plan.experiment.points] for _ in entries]
        for row in (row for row in self.rows if not row.left_out):
            runs[row.entry][row.point].append(self.done(row, finished))
        return list(filter(None, map(wrong_scale_of, (entry.label for entry in entries), runs)))

    def _methods(self) -> list[dict[str, Any]]:
        """Describe each method for the Record.

        A method is marked as the reference if it equals the reference in any configuration, because it would
        win there by definition.
        """
        reference = None if self.scoring.single_band else self.scoring.reference
        same = {row.entry for row in self.rows if reference and row.job.run.content == reference.content}
        return [
            {
                "label": entry.label,
                "name": entry.method.name,
                "oracle": entry.method.oracle,
                "reference": index in same,
                "summary": entry.method.summary,
            }
            for index, entry in enumerate(self.plan.experiment.entries)
        ]

    def _images(
        self, finished: dict[str, JobResult], cache: Cache
    ) -> tuple[list[dict[str, Any]], dict[str, Array]]:
        examples: list[dict[str, Any]] = []
        images: dict[str, Array] = {}
        results = {row: self.done(row, finished) for row in self.rows if row.job.pictured}
        pictured = [row for row, done in results.items() if not (done.failure or done.shipped)]
        for point in self._examples:
            if not (rows := [row for row in pictured if row.point == point]):
                continue
            inside = {}
            for row in rows:
                done = cache.with_pictures(row.job, finished[row.job.key])
                for kind, array in done.pictures.items():
                    if kind == "inside":
                        inside[row.entry] = array
                    elif kind not in FROM_REPLICAS or kind in self.scoring.metrics:
                        images[f"{len(examples)}/{kind if '/' in kind else f'{row.entry}/{kind}'}"] = array
            if inside:
                images[f"{len(examples)}/truth/agreement"] = _disagreement(
                    inside, len(self.plan.experiment.entries)
                )
            examples.append(
                {"point": self.plan.experiment.points[point].labels, "seed": row.job.seed, **done.shown}
            )
        return examples, images


def _disagreement(images: dict[int, Array], count: int) -> Array:
    """Return ‖a − b‖ / mean(‖a‖, ‖b‖) for each pair of images, as (method, method). Failed runs give NaN."""
    matrix = np.full((count, count), np.nan)
    for (i, a), (j, b) in product(images.items(), repeat=2):
        size = np.linalg.norm(a.astype(float)) + np.linalg.norm(b.astype(float))
        matrix[i, j] = 2 * np.linalg.norm(a.astype(float) - b) / (size or 1)
    return matrix
