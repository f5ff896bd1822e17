"""The code that runs inside a Dask worker. It copies a job's files, and runs the job in a child process."""

import os
import pickle
import shutil
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Lock, Timer

from shotbench.core.digests import file_digest
from shotbench.core.errors import InputError
from shotbench.formats.files import replacing
from shotbench.studies.execution.job import Job, JobResult
from shotbench.studies.execution.job_factory import library_versions, source_digest
from shotbench.studies.execution.worker import Worker

_IDLE_SECONDS = 120


def _software() -> dict[str, str]:
    return library_versions() | {"shotbench's code": source_digest()[:12]}


@dataclass(frozen=True, eq=False)
class Parcel:
    """A job, the digests of its `files`, and the `contents` of some of those files."""

    session: str
    job: Job
    files: dict[str, str | None]
    contents: dict[str, bytes]

    def packed(self) -> tuple[dict[str, str], bytes]:
        """Return the software versions and the pickled parcel. The worker unpickles it only if they match."""
        return _software(), pickle.dumps(self)


@dataclass(eq=False)
class _Session:
    """The copied files and the processes that one coordinator has on this Dask worker."""

    root: Path
    workers: list[Worker] = field(default_factory=list)
    idle: list[Worker] = field(default_factory=list)
    clock: Timer | None = None

    def mirrored(self, path: str) -> str:
        return str(self.root.joinpath(*Path(os.path.normpath(path)).parts[1:]))


_sessions: dict[str, _Session] = {}
_lock = Lock()


def files_of(job: Job) -> dict[str, str | None]:
    named = {path: known for run in job.runs for path in run.named if (known := file_digest(path))}
    return named | {path: known for path, known in job.files.items() if Path(path).is_file()}


def perform(packed: tuple[dict[str, str], bytes]) -> JobResult | None:
    """Run a packed job. Return None if files are missing, so that the coordinator sends their contents."""
    for name, theirs in packed[0].items():
        if (ours := _software().get(name)) != theirs:
            raise InputError(
                f"a worker of the cluster has {name} {ours}, and this machine {theirs}; install the same"
            )
    parcel: Parcel = pickle.loads(packed[1])
    with _lock:
        if (session := _sessions.get(parcel.session)) is None:
            session = _sessions[parcel.session] = _Session(
                Path(tempfile.mkdtemp(prefix="shotbench-")).resolve()
            )
        if session.clock is not None:
            session.clock.cancel()
        if not session.idle:
            session.workers.append(Worker())
            session.idle.append(session.workers[-1])
        worker = max(session.idle, key=lambda idle: idle.case == parcel.job.case)
        session.idle.remove(worker)
    try:
        if not _mirror(parcel, session):
            return None
        done = worker.perform(parcel.job.moved(session.mirrored))
    finally:
        with _lock:
            session.idle.append(worker)
            if len(session.idle) == len(session.workers):  # clean up later, in case the coordinator is killed
                session.clock = Timer(_IDLE_SECONDS, close, [parcel.session])
                session.clock.daemon = True
                session.clock.start()
    return replace(done, failure=done.failure and done.failure.replace(str(session.root), ""))


def close(name: str) -> None:
    with _lock:
        session = _sessions.pop(name, None)
    if session is not None:
        for worker in session.workers:
            worker.close()
            worker.release()
        shutil.rmtree(session.root, ignore_errors=True)


def _mirror(parcel: Parcel, session: _Session) -> bool:
    job = parcel.job
    for folder in [run.recipe.directory for run in job.runs] + ([job.scoring.folder] if job.scoring else []):
        Path(session.mirrored(str(folder))).mkdir(parents=True, exist_ok=True)
    for path, known in parcel.files.items():
        if file_digest(copy := Path(session.mirrored(path))) != known:
            if path not in parcel.contents:
                return False
            with replacing(copy) as temporary:
                temporary.write_bytes(parcel.contents[path])
                temporary.chmod(0o700)
    return True
