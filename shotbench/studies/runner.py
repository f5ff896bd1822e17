"""Runs a study: first the tuning runs, then the scored runs."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from shotbench.core.digests import file_digest
from shotbench.core.errors import located
from shotbench.formats.files import write_text
from shotbench.studies.analysis.results_files import check_folder, save_results
from shotbench.studies.analysis.rows import Rows
from shotbench.studies.analysis.statistics import Scores
from shotbench.studies.analysis.stored_study import CACHE, FIGURES, StoredStudy
from shotbench.studies.analysis.tuning import Tuning
from shotbench.studies.execution.cache import Cache
from shotbench.studies.execution.engine import Engine, Resources, Workload
from shotbench.studies.execution.job import Job, JobResult
from shotbench.studies.execution.job_factory import JobFactory, library_versions
from shotbench.studies.execution.shipped import Shipped, scores_file
from shotbench.studies.spec.preflight import Plan, preflight
from shotbench.studies.spec.resolved import resolved_toml
from shotbench.studies.spec.selection import installed_part
from shotbench.studies.spec.study import Study, within


@dataclass(frozen=True, eq=False)
class StudyRun:
    """A finished study. `rows` has each experiment's jobs, and `done` has their results by job key.

    `trials` has the tuning runs.
    """

    results: StoredStudy
    rows: list[Rows]
    done: dict[str, JobResult]
    cache: Cache
    trials: list[tuple[Job, JobResult]]


class Runner:
    """Validates a study and its inputs when it is created. Nothing is written until `run()`.

    `further_defaults` are metrics that join the default ones, in the experiments that list none.
    `shipped` scores are used in place of runs, as far as a spot check confirms them.
    """

    def __init__(
        self,
        study: Study,
        folder: Path,
        resources: Resources,
        further_defaults: tuple[str, ...] = (),
        shipped: Shipped | None = None,
    ) -> None:
        self.folder, self._factory, self._further_defaults = folder, JobFactory(), further_defaults
        self._engine, self._shipped = Engine(Cache(folder / CACHE), resources, shipped), shipped
        self._plan(study)
        check_folder(folder, study.path, list(self._factory.footprint.files))

    def _plan(self, study: Study) -> None:
        self.study = study
        self.plans: list[Plan] = []
        with located(study.path):
            for experiment in study.experiments:
                with within(experiment.name):
                    self.plans.append(preflight(experiment, self._further_defaults))
            self._tunings = [Tuning(plan, self._factory) for plan in self.plans]
            self._untuned = [Rows(plan, self._factory, {}) for plan in self.plans]

    def _check_shipped(self) -> None:
        if self._shipped is not None:
            tried = [job for tuning in self._tunings for job in tuning.jobs]
            self._engine.check_shipped(tried + [job for own in self._untuned for job in own.untuned_jobs])
            if not self._shipped.runs:
                self._plan(installed_part(self.study))

    def estimate(self) -> Workload:
        known: list[Job] = []
        unknown: list[Job] = []
        for plan, tuning in zip(self.plans, self._tunings, strict=True):
            found = {job.key: done for job in tuning.jobs if (done := self._engine.cached(job))}
            rows = Rows(plan, self._factory, choices := tuning.choose(found))
            rows.choose_examples(self._engine.cache)
            known += tuning.jobs
            for row in (row for row in rows.rows if not row.left_out):
                waits = (row.point, row.entry) in tuning.trials and (row.point, row.entry) not in choices
                (unknown if waits else known).append(row.job)
        return self._engine.estimate(known, unknown)

    @contextmanager
    def run(self, pictures: bool = True) -> Iterator[StudyRun]:
        """Run the study and store its results.

        The folder stays locked inside the `with` block, so that the caller can write more files there.
        """
        engine, cache, folder = self._engine, self._engine.cache, self.folder
        with cache.locked(engine.tell, folder, folder / FIGURES):
            if not (cache.folder / "study").exists():
                write_text(cache.folder / "study", "The folder above holds the output of `shotbench run`.\n")
            with closing(engine):
                self._check_shipped()
                tried = [job for tuning in self._tunings for job in tuning.jobs]
                trials = engine.finish(tried, "tuning")
                rows = [
                    Rows(untuned.plan, self._factory, tuning.choose(trials)) if tuning.trials else untuned
                    for untuned, tuning in zip(self._untuned, self._tunings, strict=True)
                ]
                for own in rows if pictures else ():
                    own.choose_examples(cache)
                done = engine.finish(job for own in rows for job in own.jobs)
            results = self._results(rows, done)
            save_results(folder, results, self.study.path)
            yield StudyRun(results, rows, done, cache, [(job, trials[job.key]) for job in tried])

    def _results(self, rows: list[Rows], done: dict[str, JobResult]) -> StoredStudy:
        study, footprint = self.study, self._factory.footprint
        outcomes = [
            own.outcome(done, self._engine.cache, tuning, self._engine.trusted)
            for own, tuning in zip(rows, self._tunings, strict=True)
        ]
        scores = [Scores(outcome) for outcome in outcomes] if study.claims else []
        return StoredStudy(
            name=study.name,
            description=study.description,
            outcomes=outcomes,
            resolved_study=resolved_toml(study, self.plans, self.folder),
            versions=library_versions() | dict(sorted(footprint.libraries.items())),
            inputs=sorted({(path.name, file_digest(path) or "") for path in footprint.files}),
            claims=[claim.judge(scores) for claim in study.claims],
            size=study.size,
            study_version=study.keys.version,
            added=study.added,
        )


def runner_of(study: Study, folder: Path, resources: Resources, use_shipped: bool = True) -> Runner:
    """Return the runner of a study, with the shipped scores if there are any for its size."""
    if use_shipped and study.is_bundled and (path := scores_file(study.path)).is_file():
        shipped = Shipped.read(path)
        if study.size in shipped.sizes:
            return Runner(study, folder, resources, shipped=shipped)
    return Runner(installed_part(study), folder, resources)
