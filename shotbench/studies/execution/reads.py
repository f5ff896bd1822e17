"""Records the files that a user's code reads in a worker, so that the cache notices when one is edited."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from shotbench.plugins.places import is_library

_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr", "/lib", "/var", "/run", sys.prefix, sys.base_prefix)


class Reads:
    """Records opened files. A file that the code also writes, such as a log, does not count as an input."""

    def __init__(self) -> None:
        self._target: set[str] | None = None
        self._written: set[str] = set()
        self._hooked = False

    @contextmanager
    def into(self, target: set[str]) -> Iterator[None]:
        if not self._hooked:
            sys.addaudithook(self._note)
            self._hooked = True
        self._target = target
        try:
            yield
        finally:
            self._target = None

    def inputs(self, opened: set[str], directory: Path) -> set[Path]:
        paths = (_own_path(name, directory) for name in opened - self._written)
        return {path for path in paths if path is not None and path.is_file()}

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self._target is None or event not in ("open", "ctypes.dlopen"):
            return
        if isinstance(arguments[0], str | bytes | os.PathLike):
            writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
            (self._written if writes else self._target).add(os.path.abspath(os.fsdecode(arguments[0])))  # noqa: PTH100


@lru_cache(maxsize=2**16)  # every run checks again all the files that imports have opened
def _own_path(name: str, directory: Path) -> Path | None:
    """Return the path of a user's file, or None for a library, cache, configuration or temporary file.

    A file in a system folder also gives None, unless it is inside the code's `directory`.
    """
    with suppress(ValueError):
        name = source_from_cache(name)
    path = Path(name)
    scratch = [Path(tempfile.gettempdir()), *(Path.home() / folder for folder in (".cache", ".config"))]
    foreign = not path.is_relative_to(directory) and any(map(path.is_relative_to, _SYSTEM))
    ignored = is_library(path) or "__pycache__" in path.parts or any(map(path.is_relative_to, scratch))
    return None if foreign or ignored else path
