"""Workers on this machine."""

from collections.abc import Callable, Hashable

from shotbench.studies.execution.job import Job, JobResult
from shotbench.studies.execution.machine import available_bytes, usable_cores
from shotbench.studies.execution.worker import Worker

_USABLE_SHARE = 0.9


class Local:
    """An executor with `jobs` workers. By default it has one per core, or fewer if memory is short."""

    def __init__(self, jobs: int | None) -> None:
        self._jobs, self._cores, self._memory = jobs, usable_cores(), available_bytes()
        self._workers: dict[Hashable, Worker] = {}

    def slots(self, need: int) -> list[Hashable]:
        return list(range(self._jobs or max(1, min(self._cores, int(_USABLE_SHARE * self._memory // need)))))

    def open(self, slot: Hashable) -> Callable[[Job], JobResult]:
        return self._workers.setdefault(slot, Worker()).perform

    def release(self, slot: Hashable) -> None:
        if slot in self._workers:
            self._workers[slot].release()

    def close(self) -> None:
        for worker in self._workers.values():
            worker.close()
            worker.release()
