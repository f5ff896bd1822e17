"""SHA-256 of files and of plain values."""

import hashlib
import json
from functools import lru_cache
from pathlib import Path


def digest(value: object) -> str:
    """Of anything that JSON can hold, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def file_digest(path: str | Path) -> str | None:
    """None for what is not a readable file. A file is read again only once it has changed."""
    try:
        if not Path(path).is_file():
            return None
        status = Path(path).stat()
        return _content(str(path), (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    except (OSError, ValueError):
        return None


@lru_cache(maxsize=2**17)
def _content(path: str, stamp: tuple[int, ...]) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
