"""Finished runs, each in a file of its own. An entry that is damaged counts as missing."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from shotbench.core.digests import digest, file_digest
from shotbench.core.errors import InputError
from shotbench.formats.files import replacing, write_text
from shotbench.metrics.catalogue import FROM_REPLICAS
from shotbench.studies.execution.fingerprints import ROUNDING, difference
from shotbench.studies.execution.job import METHOD, PHANTOM, REFERENCE, Job, JobResult

FORMAT = "shotbench-run"
VERSION = 2

_MERGED = ("values", "unscored", "shown", "fingerprints", "generations")
_STORED = (*_MERGED, "timing", "signature", "wrong_scale", "no_better_than_flat", "used", "started")
_UNFINISHED = re.compile(r"\.[0-9a-f]{8}(\.\w+){0,2}")


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @contextmanager
    def locked(self, tell: Callable[[str], None], *outputs: Path) -> Iterator[None]:
        """Lock the cache, waiting for any other study that uses it.

        Temporary files that a killed study left in the cache or in `outputs` are removed.
        """
        if not (self.folder / ".gitignore").exists():
            write_text(self.folder / ".gitignore", "*\n")
        lock = FileLock(self.folder / "lock")
        try:
            try:
                lock.acquire(timeout=0)
            except Timeout:
                tell(f"waiting for another run to finish with {self.folder.parent}")
                lock.acquire()
        except (OSError, NotImplementedError) as error:
            raise InputError(f"{self.folder}: cannot be locked ({error}); choose another --out") from None
        try:
            for path in (
                *self.folder.glob("*/.*"),
                *(path for folder in outputs for path in folder.glob(".*")),
            ):
                if _UNFINISHED.fullmatch(path.name) and path.is_file():
                    path.unlink()
            yield
        finally:
            lock.release()

    def find(self, job: Job) -> JobResult | None:
        """Return the cached result without its pictures, or None if the run or a metric is missing."""
        if (entry := self.read(job.key)) is None:
            return None
        if job.scoring is not None and not job.scoring.metrics.keys() <= entry["values"].keys():
            return None
        return JobResult(**{name: entry[name] for name in _STORED})

    def has_pictures(self, job: Job) -> bool:
        if (entry := self.read(job.key)) is None or entry["pictures"] is None:
            return False
        wanted = set(FROM_REPLICAS).intersection(job.scoring.metrics) if job.scoring else set()
        return wanted <= set(entry["kinds"]) and file_digest(self._path(job.key, ".npz")) == entry["pictures"]

    def with_pictures(self, job: Job, done: JobResult) -> JobResult:
        with np.load(self._path(job.key, ".npz"), allow_pickle=False) as archive:
            return replace(done, pictures=dict(archive))

    def store(self, job: Job, done: JobResult) -> None:
        """Store a result. Other metrics and pictures of the same run stay, if they are of the same images."""
        old = self.read(job.key)
        if old is None or any(
            difference(old["fingerprints"][role], done.fingerprints[role]) > ROUNDING
            for role in done.fingerprints.keys() & {PHANTOM, REFERENCE, METHOD}
        ):
            old = {name: {} for name in _MERGED} | {"pictures": None, "kinds": []}
        entry = old | {name: getattr(done, name) for name in _STORED}
        entry |= {name: old[name] | entry[name] for name in _MERGED}
        if done.pictures:
            with replacing(self._path(job.key, ".npz")) as temporary:
                np.savez(temporary, **done.pictures)  # type: ignore[arg-type]
            entry |= {"pictures": file_digest(self._path(job.key, ".npz")), "kinds": list(done.pictures)}
        self.write(job.key, entry)

    def discard(self, job: Job) -> None:
        for suffix in (".json", ".npz"):
            self._path(job.key, suffix).unlink(missing_ok=True)

    def read(self, key: str) -> Any:
        try:
            document = json.loads(self._path(key, ".json").read_bytes())
            whole = document["check"] == digest([FORMAT, VERSION, key, document["content"]])
            return document["content"] if whole else None
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return None

    def write(self, key: str, content: object) -> None:
        check = digest([FORMAT, VERSION, key, content])
        text = json.dumps({"format": FORMAT, "version": VERSION, "check": check, "content": content})
        write_text(self._path(key, ".json"), text + "\n")

    def _path(self, key: str, suffix: str) -> Path:
        return self.folder / key[:2] / f"{key[:32]}{suffix}"
