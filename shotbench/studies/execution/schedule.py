"""Deals jobs to workers, so that each case is made as seldom as may be and no worker waits."""

from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

from shotbench.studies.execution.job import Job, JobResult

_MOST_SLOTS = 4096
_LOOK_SECONDS = 1


class Executor(Protocol):
    def slots(self, need: int) -> list[Hashable]:
        """The places where a job can run now, if each may need so many bytes."""

    def open(self, slot: Hashable) -> Callable[[Job], JobResult]:
        """A call that does a job there, and blocks until it is done."""

    def release(self, slot: Hashable) -> None:
        """The slot is idle, and no longer among `slots`."""

    def close(self) -> None:
        """Ends what still runs."""


def schedule(jobs: Iterable[Job], executor: Executor) -> Generator[tuple[Job, JobResult], None, None]:
    """Yields each job as it ends. The memory that runs have taken counts as much as what was estimated."""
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
                need = max(need, int(1e6 * done.timing.get("peak_memory_mb", 0)))
                yield running.pop(future)[1], done
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _next(slot: Hashable, held: dict[Hashable, deque[Job]], untouched: deque[deque[Job]]) -> Job | None:
    """The next run on the slot's case; else one on a new case; else one that another has yet to do."""
    while not held.get(slot) and untouched:
        held[slot] = untouched.popleft()
    if not held.get(slot):
        held[slot] = max(held.values(), key=len, default=deque())
    return held[slot].popleft() if held[slot] else None
