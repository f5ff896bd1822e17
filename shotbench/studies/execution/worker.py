"""Supervises a process that runs jobs. Even after a crash or a hang, each job gets a result or a failure."""

import os
import shutil
import signal
import tempfile
from contextlib import suppress
from threading import Event, RLock, Timer

import psutil

from shotbench.core.errors import OUT_OF_MEMORY
from shotbench.plugins.processes import KILLED, ending, kill_family, timed_out
from shotbench.studies.execution import meters, pipes
from shotbench.studies.execution.job import Job, JobResult

_GRACE_SECONDS = 2


class Worker:
    """One supervised process. `case` identifies the case that it has in memory.

    Only one thread at a time may call `perform`. Any thread may call `close`.
    """

    def __init__(self) -> None:
        self.case = ""
        self._process: psutil.Popen | None = None
        self._scratch, self._closed, self._lock = "", False, RLock()
        self._lifeline: int | None = None
        self._memory = meters.Growth()

    def perform(self, job: Job) -> JobResult:
        done, killed = self._attempt(job)
        # Retry once after SIGKILL. It comes from outside, as when memory runs out, so the run may be fine.
        return self._attempt(job)[0] if killed else done

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._kill()

    def release(self) -> None:
        """End the process to free its memory. The next job starts a new process."""
        with self._lock:
            if (process := self._process) is not None:
                self._kill()
                self._process, self.case, self._memory = None, "", meters.Growth()
                pipes.close(process)
                if self._lifeline is not None:
                    os.close(self._lifeline)
                shutil.rmtree(self._scratch, ignore_errors=True)

    def _attempt(self, job: Job) -> tuple[JobResult, bool]:
        with self._lock:
            if self._closed:
                return JobResult(failure="the study was stopped"), False
            process = self._process = self._process or self._start()
        stage, limit, clock, expired = "the worker's start", None, None, Event()

        def expire() -> None:
            expired.set()
            self._kill()

        try:
            pipes.send(process.stdin, job)
            while not isinstance(message := pipes.receive(process.stdout), JobResult):
                if clock is not None:
                    clock.cancel()
                stage, limit = message
                if limit is not None:
                    clock = Timer(limit, expire)
                    clock.daemon = True
                    clock.start()
            self.case = job.case
            self._memory.measure(process)
            if self._memory.leaks(job.need):
                self.release()
            return message, False
        except pipes.BROKEN:
            with suppress(psutil.TimeoutExpired):
                process.wait(_GRACE_SECONDS)
            self.release()
            if expired.is_set():
                return JobResult(failure=f"{stage} {timed_out(limit or 0)}"), False
            status = int(process.wait())
            hint = f"; probably {OUT_OF_MEMORY}" * (status == KILLED)
            return JobResult(failure=f"{stage} crashed: its process {ending(status)}{hint}"), status == KILLED
        finally:
            if clock is not None:
                clock.cancel()

    def _start(self) -> psutil.Popen:
        """Start the process in its own session, so that Ctrl-C reaches only the coordinator."""
        self._scratch = tempfile.mkdtemp(prefix="shotbench-worker-")
        watched: list[int] = []
        if hasattr(os, "fork"):
            *watched, self._lifeline = os.pipe()
        try:
            return pipes.start(
                "shotbench.studies.execution.child",
                self._scratch,
                *map(str, watched),
                environment={"TMPDIR": self._scratch},
                pass_fds=watched,
                start_new_session=True,
            )
        finally:
            for number in watched:
                os.close(number)

    def _kill(self) -> None:
        with self._lock:
            if self._process is not None:
                kill_family(self._process)
                with suppress(OSError, AttributeError):
                    os.killpg(self._process.pid, signal.SIGKILL)
