"""Decides whether cached runs of a user's code are still valid, by computing the oldest of them again.

No list of files can cover all that a user's code depends on. Its output, however, shows every change.

Runs that are known to come from the same code form a generation. New runs join a generation only if it has
just been verified, and otherwise they start a new one. So a cache that holds runs of two versions of a
method, for example from two git branches, has each version verified on its own.
"""

import secrets
from collections.abc import Callable, Iterable
from dataclasses import replace

from shotbench.studies.execution.cache import Cache
from shotbench.studies.execution.fingerprints import ROUNDING, difference
from shotbench.studies.execution.job import METHOD, Job, JobResult, OwnCode

Generation = tuple[OwnCode, str]
Compute = Callable[[list[Job]], Iterable[tuple[Job, JobResult]]]


class Verifier:
    """Verifies each generation at most once. `compute` runs jobs without storing them."""

    def __init__(self, cache: Cache, compute: Compute, tell: Callable[[str], None]) -> None:
        self._cache, self._compute, self._tell = cache, compute, tell
        self._new = secrets.token_hex(8)
        self._current: dict[OwnCode, str] = {}
        self._valid: dict[Generation, bool] = {}
        self._changed: set[Generation] = set()

    def stamped(self, job: Job, done: JobResult) -> JobResult:
        """Return `done` as a member of the current generation of each piece of its code."""
        current = {role: self._current.setdefault(own, self._new) for role, own in job.own_code.items()}
        return replace(done, generations=current)

    def valid(self, cached: dict[Job, JobResult]) -> dict[Job, JobResult]:
        """Return the results that may be reused. Those of changed code are removed from the cache."""
        members = {
            job: {role: (own, cached[job].generations[role]) for role, own in job.own_code.items()}
            for job in sorted(cached, key=lambda job: cached[job].started)
        }
        while True:
            kept = [job for job in members if all(self._valid.get(g, True) for g in members[job].values())]
            oldest = {g: job for job in reversed(kept) for g in members[job].values() if g not in self._valid}
            if not oldest:
                break
            probes = {_probe(job): job for job in dict.fromkeys(oldest.values())}
            for probe, again in self._compute(list(probes)):
                job = probes[probe]
                tested = {generation for generation, other in oldest.items() if other is job}
                self._judge(members[job], tested, cached[job], again)
        for job in members:
            if self._changed.intersection(members[job].values()):
                self._cache.discard(job)
        for job in kept:
            for own, name in members[job].values():
                self._current.setdefault(own, name)
            # Generations that have proved to be the same are merged, so that one run verifies them next time.
            if any(self._current[own] != name for own, name in members[job].values()):
                self._cache.store(job, self.stamped(job, cached[job]))
        return {job: cached[job] for job in kept}

    def _judge(
        self, generations: dict[str, Generation], tested: set[Generation], old: JobResult, new: JobResult
    ) -> None:
        """Compare a cached run with its repetition. It is the oldest run of the generations in `tested`."""
        if new.failure:
            # The machine may have caused the failure, so the runs are not used now, but stay in the cache.
            for generation in [generations[METHOD]] if METHOD in generations else tested:
                self._valid[generation] = False
                self._tell(
                    f"{generation[0].title}: its cached runs are not used, because the oldest of them now "
                    f"fails: {new.failure}"
                )
            return
        for role, generation in generations.items():
            if (size := difference(old.fingerprints[role], new.fingerprints[role])) > ROUNDING:
                self._reject(generation, size)
                return  # the later roles got another input, so they must be tested on another run
            if generation in tested:
                self._valid.setdefault(generation, True)

    def _reject(self, generation: Generation, size: float) -> None:
        if generation in self._changed:
            return
        own, name = generation
        self._valid[generation] = False
        self._changed.add(generation)
        if self._current.get(own) == name:
            del self._current[own]
        amount = f" by about {float(f'{100 * size:.2g}'):g}%" * (size < 100)
        self._tell(
            f"{own.title}: its cached runs are discarded, because the oldest of them was computed again and "
            f"the result differs{amount}. Its code, a file that it reads or an environment variable has "
            "changed. If the code is random by design, --trust-cache skips this check."
        )


def _probe(job: Job) -> Job:
    """Return a job that calls the user's code once, and computes no built-in metric and no picture."""
    scoring = job.scoring and replace(
        job.scoring, metrics={key: name for key, name in job.scoring.metrics.items() if key in job.own_code}
    )
    return replace(job, run=replace(job.run, warmup=False), scoring=scoring, pictured=False)
