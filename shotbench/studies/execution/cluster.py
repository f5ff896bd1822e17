"""Runs jobs on a Dask cluster. Input files are sent with the jobs, so no shared file system is needed."""

import secrets
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import monotonic

from shotbench.core.errors import InputError
from shotbench.studies.execution import remote
from shotbench.studies.execution.job import Job, JobResult

_CONNECT_SECONDS, _REFRESH_SECONDS = 10, 1
_SENT_UNASKED = 2**18


class Cluster:
    """An executor in which each slot is one thread of a Dask worker. At most `jobs` slots are used."""

    def __init__(self, address: str, jobs: int | None, tell: Callable[[str], None]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "a scheduler needs Dask, which is in the extra `cluster`: "
                "pip install '/path/to/shotbench[cluster]'"
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"no Dask scheduler answers at {address!r} ({error})") from None
        self._address, self._jobs, self._tell, self._session = address, jobs, tell, secrets.token_hex(8)
        self._workers: dict[str, dict[str, int]] | None = None
        self._seen = -float("inf")

    def slots(self, need: int) -> list[Hashable]:
        if monotonic() - self._seen > _REFRESH_SECONDS:
            try:
                found = self._client.sync(self._client.scheduler.identity, n_workers=-1)["workers"]
            except (OSError, AttributeError, RuntimeError):
                raise self._lost() from None
            if not found and self._workers != {}:
                self._tell("waiting for a worker to join the scheduler")
            self._workers, self._seen = found, monotonic()
        slots: list[Hashable] = [
            (address, thread)
            for address, worker in (self._workers or {}).items()
            for thread in range(worker["nthreads"])
            if thread == 0 or not worker["memory_limit"] or (thread + 1) * need <= worker["memory_limit"]
        ]
        # Always offer one slot, because an adaptive cluster starts a worker only when a task is waiting.
        return slots[: self._jobs] or [(None, 0)]

    def open(self, slot: Hashable) -> Callable[[Job], JobResult]:
        assert isinstance(slot, tuple)
        return partial(self._perform, slot[0])

    def release(self, slot: Hashable) -> None:
        """Do nothing, because Dask's workers end their idle processes themselves."""

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.sync(
                self._client._run,  # noqa: SLF001  (the public Client.run takes no timeout)
                remote.close,
                self._session,
                on_error="ignore",
                callback_timeout=5,
            )
        with suppress(Exception):
            self._client.close(timeout=5)

    def _perform(self, address: str | None, job: Job) -> JobResult:
        from distributed import KilledWorker

        files = remote.files_of(job)
        wanted = [path for path in files if Path(path).stat().st_size <= _SENT_UNASKED]
        place = {"workers": [address], "allow_other_workers": True} if address else {}
        while True:
            parcel = remote.Parcel(
                self._session, job, files, {path: Path(path).read_bytes() for path in wanted}
            )
            try:
                answer = self._client.submit(remote.perform, parcel.packed(), pure=False, **place).result()
            except KilledWorker:
                return JobResult(failure="each of the cluster's workers that took it died")
            except (CancelledError, OSError):
                raise self._lost() from None
            except ImportError as error:
                raise InputError(f"the cluster's workers must have shotbench installed ({error})") from None
            if isinstance(answer, JobResult):
                return answer
            wanted = list(files)  # send all files, since the retry may go to a different worker

    def _lost(self) -> InputError:
        return InputError(
            f"the scheduler at {self._address!r} is lost; run again to go on from the finished runs"
        )
