"""Gets the results of jobs: from the cache or the shipped scores if possible, and otherwise from workers."""

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Literal

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from shotbench.core.errors import InputError
from shotbench.studies.execution.cache import Cache
from shotbench.studies.execution.cluster import Cluster
from shotbench.studies.execution.job import Job, JobResult
from shotbench.studies.execution.job_factory import software_digest
from shotbench.studies.execution.local import Local
from shotbench.studies.execution.schedule import Executor, schedule
from shotbench.studies.execution.shipped import Shipped
from shotbench.studies.execution.time_estimate import duration, remember
from shotbench.studies.execution.verification import Verifier


@dataclass(frozen=True)
class Resources:
    """Where runs go: to `jobs` workers on this machine, or to those of a Dask `scheduler`.

    `own_runs` says what happens to cached runs that involve the user's code.
    """

    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = True
    own_runs: Literal["verify", "trust", "recompute"] = "verify"

    def __post_init__(self) -> None:
        if self.jobs is not None and (not isinstance(self.jobs, int) or self.jobs < 1):
            raise InputError(f"jobs must be a whole number from 1 up, not {self.jobs!r}")
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler.strip()):
            raise InputError(f"scheduler must be an address such as tcp://host:8786, not {self.scheduler!r}")


@dataclass(frozen=True)
class Workload:
    """An estimate of the work that a study needs.

    Attributes:
        runs: the number of runs, including tuning runs.
        cached: the number of runs that are already in the cache.
        memory_bytes: the estimated memory of one worker.
        workers: the number of workers that would run on this machine.
        unverified: the number of cached runs that are reused only if the user's code proves unchanged.
        seconds: the estimated time of the other runs on one worker.
        untimed: the labels of the user's methods whose time is not known, and is missing from `seconds`.
    """

    runs: int
    cached: int
    memory_bytes: int
    workers: int
    unverified: int
    seconds: float
    untimed: list[str]


class Engine:
    """Gets the results of jobs. Workers start only to compute a missing job or to verify a cached one.

    `trusted` has the keys of the jobs with the user's code that were reused without that check.
    `shipped` scores stand in for the jobs that the cache lacks.
    """

    def __init__(self, cache: Cache, resources: Resources, shipped: Shipped | None = None) -> None:
        self.cache, self._resources, self._shipped = cache, resources, shipped
        self._console = Console(stderr=True, quiet=not resources.progress, markup=False, highlight=False)
        self._executor: Executor | None = None
        self._verifier = Verifier(cache, lambda jobs: self._computed(jobs, "checking the cache"), self.tell)
        self.trusted: set[str] = set()

    def tell(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def cached(self, job: Job) -> JobResult | None:
        if job.own_code and self._resources.own_runs == "recompute":
            return None
        own = self.cache.find(job) if not job.pictured or self.cache.has_pictures(job) else None
        return self._shipped.find(job) if own is None and self._shipped is not None else own

    def check_shipped(self, jobs: list[Job]) -> None:
        """Make sure that the shipped scores of these jobs hold on this installation."""
        if (shipped := self._shipped) is not None:
            self._shipped = None
            shipped.spot_check(jobs, lambda probes: self.finish(probes, "spot check"), self.tell)
            self._shipped = shipped

    def estimate(self, jobs: list[Job], unknown: list[Job]) -> Workload:
        """Estimate the workload. The `unknown` jobs are placeholders for jobs that still wait for tuning."""
        need = max((job.need for job in jobs + unknown), default=1)
        cached = {job for job in jobs if self.cached(job) is not None}
        unverified = sum(bool(job.own_code) for job in cached) * (self._resources.own_runs == "verify")
        workers = len(Local(self._resources.jobs).slots(need))
        time = duration(self.cache, [job for job in jobs + unknown if job not in cached])
        return Workload(len(jobs) + len(unknown), len(cached), need, workers, unverified, *time)

    def finish(self, jobs: Iterable[Job], title: str = "runs") -> dict[str, JobResult]:
        """Run the jobs that are not cached, and return all results by job key, without pictures.

        A failure is not cached, because the machine may have caused it.
        """
        distinct = _distinct(jobs)
        cached = {job: done for job in distinct.values() if (done := self.cached(job)) is not None}
        try:
            if self._resources.own_runs == "trust":
                self.trusted |= {job.key for job in cached if job.own_code}
            else:
                cached = self._verifier.valid(cached)
            finished = {job.key: done for job, done in cached.items()}
            if finished:
                origin = "shipped or cached" if any(done.shipped for done in finished.values()) else "cached"
                self.tell(f"{title}: {len(finished)} of {len(distinct)} are {origin}")
            missing = [job for key, job in distinct.items() if key not in finished]
            networks = self.cache.folder.absolute() / f"networks-{software_digest()[:12]}"
            missing = [replace(job, networks=networks) for job in missing]
            if self._resources.own_runs == "recompute":
                missing = [replace(job, from_source=True) for job in missing]
            with closing(self._computed(missing, title)) as results:
                for job, done in results:
                    if done.failure is None:
                        self.cache.store(job, self._verifier.stamped(job, done))
                    finished[job.key] = replace(done, pictures={})
        except KeyboardInterrupt:
            self.tell("stopped; the same command goes on from the finished runs")
            raise
        remember(self.cache, [(job, finished[job.key]) for job in missing if not finished[job.key].failure])
        return finished

    def _computed(self, jobs: list[Job], title: str) -> Generator[tuple[Job, JobResult], None, None]:
        if not jobs:
            return
        columns = title, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        # In a notebook, rich needs ipywidgets to draw a bar, and warns without it.
        shown = self._resources.progress and (not self._console.is_jupyter or find_spec("ipywidgets"))
        with (
            Progress(*columns, console=self._console, disable=not shown) as bar,
            closing(schedule(jobs, self._started())) as results,
        ):
            counter = bar.add_task("", total=len(jobs))
            for pair in results:
                yield pair
                bar.advance(counter)

    def close(self) -> None:
        if self._executor is not None:
            self._executor.close()

    def _started(self) -> Executor:
        jobs, address = self._resources.jobs, self._resources.scheduler
        self._executor = self._executor or (
            Local(jobs) if address is None else Cluster(address, jobs, self.tell)
        )
        return self._executor


def _distinct(jobs: Iterable[Job]) -> dict[str, Job]:
    """Merge the jobs that have the same key. The merged job has the metrics and pictures that any needs."""
    distinct: dict[str, Job] = {}
    for job in jobs:
        if (known := distinct.setdefault(job.key, job)) is not job:
            scoring = known.scoring
            if scoring and job.scoring and job.scoring is not scoring:
                scoring = replace(scoring, metrics=scoring.metrics | job.scoring.metrics)
            pictured, roots = known.pictured or job.pictured, tuple(dict.fromkeys(known.roots + job.roots))
            distinct[job.key] = replace(
                known, scoring=scoring, pictured=pictured, files=known.files | job.files, roots=roots
            )
    return distinct
