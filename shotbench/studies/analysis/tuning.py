"""Chooses each method's parameters from its grid, on data that is never scored."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.plugins.metrics import find_metric
from shotbench.studies.analysis.statistics import badness
from shotbench.studies.execution.job import Job, JobResult
from shotbench.studies.execution.job_factory import JobFactory
from shotbench.studies.spec.entries import Entry, text_of
from shotbench.studies.spec.preflight import Plan


@dataclass(frozen=True, eq=False)
class Choice:
    """The best parameter `values` and their mean `score`. If none could be chosen, `failure` says why."""

    values: dict[str, Any]
    edges: list[str]
    score: float | None
    failed: int
    failure: str | None = None


class Tuning:
    """The tuning runs of one experiment.

    `trials` maps the indices (configuration, entry) to a list of jobs for each combination of the grid.
    """

    def __init__(self, plan: Plan, factory: JobFactory) -> None:
        self._experiment = experiment = plan.experiment
        name = experiment.tuning_metric or next(iter(plan.metrics))
        self._metric, scoring = find_metric(name), factory.scoring(plan, [name])
        (self._key,) = scoring.metrics
        self.trials: dict[tuple[int, int], list[list[Job]]] = {
            (place, index): [
                [
                    factory.job(
                        data,
                        plan.surveys[data],
                        seed,
                        entry,
                        point.values[index] | entry.placed(values),
                        scoring,
                    )
                    for data, seed in experiment.tuning_data(point)
                ]
                for values in entry.grid()
            ]
            for place, point in enumerate(experiment.points)
            for index, entry in enumerate(experiment.entries)
            if entry.keys.tune and not plan.left_out(entry, point.data)
        }

    @property
    def jobs(self) -> list[Job]:
        return [job for grid in self.trials.values() for jobs in grid for job in jobs]

    @property
    def description(self) -> str:
        seeds, cases = self._experiment.tuning_seeds, self._experiment.tuning_cases
        data = ", ".join([*map(str, seeds), *(case.path.name for case in cases)])
        return (
            f"{self._metric.label} on {'seed' if seeds else 'case'}{'s' * (len(seeds + cases) > 1)} {data}"
            * bool(data)
        )

    def choose(self, finished: dict[str, JobResult]) -> dict[tuple[int, int], Choice]:
        """Return the choice for each grid whose runs are all in `finished`."""
        return {
            (place, index): self._choice(place, index, [[finished[job.key] for job in jobs] for jobs in grid])
            for (place, index), grid in self.trials.items()
            if all(job.key in finished for jobs in grid for job in jobs)
        }

    def _choice(self, place: int, index: int, results: list[list[JobResult]]) -> Choice:
        """Choose the best combination that has no failed run. In a tie, prefer the interior of the grid."""
        entry, fixed = self._experiment.entries[index], self._experiment.points[place].values[index]
        candidates = []
        for values, runs in zip(entry.grid(), results, strict=True):
            if not any(done.failure for done in runs):
                scores = self._scores(runs)
                order = float(badness(scores, self._metric.best).mean()), len(_outermost(entry, values))
                candidates.append((*order, repr(sorted(values.items())), values, float(scores.mean())))
        failed = len(results) - len(candidates)
        if not candidates:
            reason = next(done.failure for done in results[0] if done.failure)
            return Choice(
                {}, [], None, failed, f"each combination of its grid failed in tuning; the first: {reason}"
            )
        *_, values, score = min(candidates, key=lambda candidate: candidate[:3])
        outermost = _outermost(entry, values).items()
        edges = [key for key, side in outermost if _goes_on(entry, fixed | values, key, side)]
        return Choice(values, edges, score if np.isfinite(score) else None, failed)

    def _scores(self, runs: list[JobResult]) -> Array:
        """Return the runs' scores, without the cases to which the metric does not apply."""
        if not (scores := [value for done in runs if (value := done.values[self._key]) is not None]):
            raise InputError(
                f"nothing can be tuned by {self.description}, because {runs[0].unscored[self._key]} in "
                "each of them; give more tuning_seeds or tuning_cases, or another tuning_metric"
            )
        return np.sort(scores)


def _outermost(entry: Entry, values: dict[str, Any]) -> dict[str, int]:
    """Return the keys whose value is the smallest (-1) or the largest (1) number of their list."""
    sides = {}
    for key, listed in entry.keys.tune.items():
        numbers = [v for v in listed if isinstance(v, int | float) and not isinstance(v, bool)]
        if len(numbers) > 1 and values[key] in (min(numbers), max(numbers)):
            sides[key] = 1 if values[key] == max(numbers) else -1
    return sides


def _goes_on(entry: Entry, values: dict[str, Any], key: str, side: int) -> bool:
    """Return whether the parameter allows values beyond this end of the grid. Only then is it an edge."""
    for step in (1e-9, 1, 2):
        with suppress(InputError):
            entry.method.configure(entry.placed(values | {key: values[key] + side * step}))
            return True
    return False


def described(choice: Choice, label: str, point: dict[str, str]) -> dict[str, Any]:
    """Return the choice as an item of `Record.tuning`."""
    values = {key: text_of(value) for key, value in choice.values.items()}
    return {
        "method": label,
        "point": point,
        "values": values,
        "edges": choice.edges,
        "score": choice.score,
        "failed": choice.failed,
    }
