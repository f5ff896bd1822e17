"""Assigns jobs to workers, so that each case is loaded as rarely as possible and no worker waits."""

from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

from shotbench.studies.execution.job import Job, JobResult

_MOST_SLOTS = 4096
_LOOK_SECONDS = 1


class Executor(Protocol):
    def slots(self, need: int) -> list[Hashable]:
        """Return the slots in which jobs can run now, if each job needs up to `need` bytes."""

    def open(self, slot: Hashable) -> Callable[[Job], JobResult]:
        """Return a function that runs a job in this slot and waits for its result."""

    def release(self, slot: Hashable) -> None:
        """Free a slot that is idle and is no longer listed by `slots`."""

    def close(self) -> None:
        """Stop all jobs that are still running."""


class _Untouched:
    """The cases that no slot has begun. Those of one seed share a subject, so a slot stays with its seed."""

    def __init__(self, cases: Iterable[deque[Job]]) -> None:
        self.by_seed: dict[int, deque[deque[Job]]] = {}
        self._seeds: dict[Hashable, int] = {}
        for case in cases:
            self.by_seed.setdefault(case[0].seed, deque()).append(case)

    def take(self, slot: Hashable) -> deque[Job]:
        if self._seeds.get(slot) not in self.by_seed:
            free = (seed for seed in self.by_seed if seed not in self._seeds.values())
            self._seeds[slot] = next(free, next(iter(self.by_seed)))
        case = self.by_seed[seed := self._seeds[slot]].popleft()
        if not self.by_seed[seed]:
            del self.by_seed[seed]
        return case

    def give_back(self, slot: Hashable, case: deque[Job]) -> None:
        self._seeds.pop(slot, None)
        if case:
            self.by_seed.setdefault(case[0].seed, deque()).appendleft(case)


def schedule(jobs: Iterable[Job], executor: Executor) -> Generator[tuple[Job, JobResult], None, None]:
    """Yield each job with its result as soon as it ends.

    If a run uses more memory than was estimated, the measured amount limits the number of slots from then on.
    """
    cases: dict[str, deque[Job]] = {}
    need = 1
    for job in jobs:
        cases.setdefault(job.case, deque()).append(job)
        need = max(need, job.need)
    untouched = _Untouched(cases.values())
    held: dict[Hashable, deque[Job]] = {}
    running: dict[Future[JobResult], tuple[Hashable, Job]] = {}
    threads = ThreadPoolExecutor(_MOST_SLOTS)
    try:
        while running or untouched.by_seed or any(held.values()):
            slots, busy = executor.slots(need), {slot for slot, _ in running.values()}
            for slot in held.keys() - slots - busy:
                executor.release(slot)
                untouched.give_back(slot, held.pop(slot))
            for slot in slots:
                if slot not in busy and (chosen := _next(slot, held, untouched)):
                    running[threads.submit(executor.open(slot), chosen)] = slot, chosen
            for future in wait(running, _LOOK_SECONDS, FIRST_COMPLETED).done:
                done = future.result()
                need = max(need, done.worker_bytes)
                yield running.pop(future)[1], done
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _next(slot: Hashable, held: dict[Hashable, deque[Job]], untouched: _Untouched) -> Job | None:
    """Return the slot's next job: on its current case, else on a new case, else on another slot's case."""
    while not held.get(slot) and untouched.by_seed:
        held[slot] = untouched.take(slot)
    if not held.get(slot):
        held[slot] = max(held.values(), key=len, default=deque())
    return held[slot].popleft() if held[slot] else None
