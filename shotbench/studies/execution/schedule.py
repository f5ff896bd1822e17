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


def schedule(jobs: Iterable[Job], executor: Executor) -> Generator[tuple[Job, JobResult], None, None]:
    """Yield each job with its result as soon as it ends.

    If a run uses more memory than was estimated, the measured amount limits the number of slots from then on.
    """
    cases: dict[str, deque[Job]] = {}
    need = 1
    for job in jobs:
        cases.setdefault(job.case, deque()).append(job)
        need = max(need, job.need)
    untouched = deque(cases.values())
    held: dict[Hashable, deque[Job]] = {}
    running: dict[Future[JobResult], tuple[Hashable, Job]] = {}
    threads = ThreadPoolExecutor(_MOST_SLOTS)
    try:
        while running or untouched or any(held.values()):
            slots, busy = executor.slots(need), {slot for slot, _ in running.values()}
            for slot in held.keys() - slots - busy:
                executor.release(slot)
                untouched.extendleft(filter(None, [held.pop(slot)]))
            for slot in slots:
                if slot not in busy and (chosen := _next(slot, held, untouched)):
                    running[threads.submit(executor.open(slot), chosen)] = slot, chosen
            for future in wait(running, _LOOK_SECONDS, FIRST_COMPLETED).done:
                done = future.result()
                need = max(need, done.worker_bytes)
                yield running.pop(future)[1], done
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _next(slot: Hashable, held: dict[Hashable, deque[Job]], untouched: deque[deque[Job]]) -> Job | None:
    """Return the slot's next job: on its current case, else on a new case, else on another slot's case."""
    while not held.get(slot) and untouched:
        held[slot] = untouched.popleft()
    if not held.get(slot):
        held[slot] = max(held.values(), key=len, default=deque())
    return held[slot].popleft() if held[slot] else None
