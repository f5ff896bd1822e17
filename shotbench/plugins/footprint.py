"""The files and libraries of a user's code that can be found without running it.

They are sent to a cluster's workers, are listed with the results, and enter the cache's keys. The list can be
incomplete, so the cache does not rely on it: see `studies/execution/verification.py`.
"""

import ast
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import packages_distributions, version
from pathlib import Path

from shotbench.core.digests import digest, file_digest
from shotbench.core.limits import MAX_TEXT_BYTES
from shotbench.plugins.loading import Code
from shotbench.plugins.places import PACKAGE, is_library

_SCRIPTS = (".m", ".jl", ".py", ".sh", ".R", ".mex", ".mexa64", ".oct")


@dataclass(frozen=True)
class Footprint:
    """The `files` of some code, the `roots` that its modules are imported from, and its library versions."""

    files: frozenset[Path] = frozenset()
    roots: frozenset[Path] = frozenset()
    libraries: dict[str, str] = field(default_factory=dict)

    def __or__(self, other: "Footprint") -> "Footprint":
        return Footprint(self.files | other.files, self.roots | other.roots, self.libraries | other.libraries)

    def content(self) -> str:
        """Return a digest of the files and the library versions. It does not depend on folder names."""
        return digest([sorted((path.name, file_digest(path) or "") for path in self.files), self.libraries])


def of_function(code: Code) -> Footprint:
    """Return the footprint of a function: its module and, recursively, all imports, even local ones."""
    if code.sent is not None:
        return of_module_names(code.sent.modules) | Footprint(frozenset([code.sent.file]))
    if code.module is None or code.module.__file__ is None:
        return Footprint()
    search = [str(code.folder or "."), *sys.path, str(Path.cwd())]
    file, name = Path(code.module.__file__), code.module.__name__
    return _of_modules([(name, file), *_chain(name, search)], search, name.partition(".")[0])


def of_module_names(names: set[str]) -> Footprint:
    search = [*sys.path, str(Path.cwd())]
    return _of_modules([pair for name in names - {"__main__"} for pair in _chain(name, search)], search, "")


def of_program(command: Iterable[str], directory: Path) -> Footprint:
    """Return the footprint of a program: the scripts in its arguments, the scripts they name, and so on."""
    files: set[Path] = set()
    folders, texts, modules = {directory}, [" ".join(command)], Footprint()
    left = [directory / argument for argument in command]
    while left or texts:
        if not left:
            words = set(re.findall(r"[\w./-]+", text := texts.pop())) | set(re.findall(r"\w+", text))
            folders |= {path for word in words if word.strip("./") and _is(path := directory / word, "dir")}
            left = [script for folder in folders for script in _scripts_named(folder, words)]
        elif _is(path := left.pop(), "file") and path.suffix in _SCRIPTS and path.resolve() not in files:
            files.add(path.resolve())
            folders |= {path.parent, path.parent / "private"}
            if path.suffix == ".py":
                modules |= _of_modules([(path.stem, path)], [str(path.parent)], "")
            elif path.stat().st_size <= MAX_TEXT_BYTES:
                texts.append(path.read_text("utf-8", "replace"))
    return Footprint(frozenset(files | modules.files), libraries=modules.libraries)


def _is(path: Path, kind: str) -> bool:
    try:
        return path.is_dir() if kind == "dir" else path.is_file()
    except (OSError, ValueError):  # an argument may be too long to be a file name
        return False


def _scripts_named(folder: Path, words: set[str]) -> Iterator[Path]:
    """Yield the scripts in `folder` that `words` name. MATLAB and Octave call a file without its suffix."""
    yield from (folder / word for word in words if word.endswith(_SCRIPTS))
    yield from (path for path in folder.glob("*.[mo]*") if path.suffix in _SCRIPTS and path.stem in words)


def _of_modules(left: list[tuple[str, Path]], search: list[str], package: str) -> Footprint:
    """Follow the imports of the modules in `left`. `package` counts as user code even if it is installed."""
    files: set[Path] = set()
    roots, libraries = set(), set()
    while left:
        name, file = left.pop()
        file, top = file.resolve(), name.partition(".")[0]
        if file in files or file.is_relative_to(PACKAGE) or not file.is_file():
            continue
        if is_library(file):
            libraries.add(top)
            if top != package or top in sys.stdlib_module_names:
                continue
        files.add(file)
        is_package = file.stem == "__init__"
        if not is_library(file):
            roots.add(file.parents[min(name.count(".") + is_package, len(file.parents) - 1)])
        for imported in _imports(file, name if is_package else name.rpartition(".")[0]):
            left += _chain(imported, search)
    versions = {
        library: version(library)
        for top in libraries - sys.stdlib_module_names
        for library in _distributions().get(top, ())
    }
    return Footprint(frozenset(files), frozenset(roots), versions)


_distributions = cache(packages_distributions)


def _imports(file: Path, package: str) -> Iterator[str]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes()))) if file.suffix.lower() == ".py" else []
    except (SyntaxError, ValueError):  # the import itself reports it
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            base = ".".join(filter(None, [*parents, node.module]))
            yield from (f"{base}.{alias.name}" for alias in node.names)


def _chain(dotted: str, search: list[str]) -> Iterator[tuple[str, Path]]:
    """Yield the name and file of each module that importing `dotted` runs: its packages, then itself."""
    parts = dotted.split(".")
    for depth, part in enumerate(parts, start=1):
        name = ".".join(parts[:depth])
        loaded = getattr(sys.modules.get(name), "__spec__", None)
        if (spec := loaded or (PathFinder.find_spec(part, search) if part.isidentifier() else None)) is None:
            return
        if spec.has_location and spec.origin:
            yield name, Path(spec.origin)
        search = list(spec.submodule_search_locations or ())
