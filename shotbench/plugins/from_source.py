"""Imports a user's modules from their source, and never from stored bytecode.

Python trusts a .pyc file if the source has the same size and the same time of change, in whole seconds. An
edit can keep both, and then the old code would run.
"""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from shotbench.plugins.places import is_library


class SourceLoader(SourceFileLoader):
    """A loader that neither reads nor writes .pyc files."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _Finder:
    """Lets Python's other finders find a module, and gives it a SourceLoader unless it is a library's."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        for finder in sys.meta_path:
            if isinstance(finder, _Finder) or not hasattr(finder, "find_spec"):
                continue
            if (spec := finder.find_spec(name, path, target)) is not None:
                if type(spec.loader) is SourceFileLoader and not is_library(Path(spec.loader.path)):
                    spec.loader = SourceLoader(spec.loader.name, spec.loader.path)
                return spec
        return None


@contextmanager
def from_source() -> Iterator[None]:
    sys.meta_path.insert(0, finder := _Finder())
    try:
        yield
    finally:
        if finder in sys.meta_path:
            sys.meta_path.remove(finder)
