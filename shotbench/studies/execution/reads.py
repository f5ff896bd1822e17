"""Notes the files that a user's code reads in a worker, so that an edit to one is seen by the cache."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from shotbench.plugins.places import is_library


class Reads:
    """A file that the code also writes, such as a log, is no input."""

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
        """Leaves out what belongs to the system or to a library, unless it lies in the code's `directory`."""
        system = (
            "/proc",
            "/sys",
            "/dev",
            "/etc",
            "/usr",
            "/lib",
            "/var",
            "/run",
            sys.prefix,
            sys.base_prefix,
        )
        scratch = [Path(tempfile.gettempdir()), *(Path.home() / name for name in (".cache", ".config"))]
        paths = set()
        for name in opened - self._written:
            with suppress(ValueError):
                name = source_from_cache(name)
            path = Path(name)
            foreign = not path.is_relative_to(directory) and any(map(path.is_relative_to, system))
            ignored = (
                is_library(path) or "__pycache__" in path.parts or any(map(path.is_relative_to, scratch))
            )
            if not foreign and not ignored and path.is_file():
                paths.add(path)
        return paths

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self._target is None or event not in ("open", "ctypes.dlopen"):
            return
        if isinstance(arguments[0], str | bytes | os.PathLike):
            writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
            (self._written if writes else self._target).add(os.path.abspath(os.fsdecode(arguments[0])))  # noqa: PTH100
