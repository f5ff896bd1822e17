"""Imports the function that a name stands for, and calls it."""

import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import partial, reduce
from importlib.machinery import PathFinder
from pathlib import Path
from time import perf_counter
from types import ModuleType
from typing import Any, NamedTuple

from shotbench.core.digests import digest, file_digest
from shotbench.core.errors import OUT_OF_MEMORY, InputError, RunError, located, out_of_memory, unknown_name
from shotbench.core.own_code import Kind, registered
from shotbench.core.settings import user_path
from shotbench.plugins.from_source import SourceLoader, from_source
from shotbench.plugins.places import is_library
from shotbench.plugins.sent_objects import SentObject, is_sent, sent_object

_DEFAULT_FUNCTIONS = {"methods": "reconstruct", "metrics": "metric", "phantoms": "phantom"}

# The user's modules that were imported here, with each one's file and that file's digest at the time.
_imported: dict[str, tuple[Path, str | None]] = {}


class Returned(NamedTuple):
    """The `value` of a call and its cost. `peak_bytes` is known only if the call had a process of its own."""

    value: Any
    seconds: float
    peak_bytes: int | None = None


@dataclass(frozen=True)
class Code:
    """A `function`, the `module` that was imported for it, and the `folder` that was searched first.

    A function that a study got as a Python object has `sent` instead of a module.
    """

    function: Callable[..., Any]
    name: str
    module: ModuleType | None = None
    folder: Path | None = None
    sent: SentObject | None = None

    @property
    def summary(self) -> str:
        function = self.function.func if isinstance(self.function, partial) else self.function
        return (function.__doc__ or "").strip().partition("\n")[0] or "The user's own function."

    def attribute(self, name: str, default: Any) -> Any:
        """Return an attribute of the function. A partial also has those of the function that it wraps."""
        function = self.function
        while isinstance(function, partial) and not hasattr(function, name):
            function = function.func
        return getattr(function, name, default)

    @property
    def signature(self) -> inspect.Signature:
        """The parameters of the function, or those of a PyTorch module's `forward`."""
        is_module = "torch.nn" in sys.modules and isinstance(self.function, sys.modules["torch.nn"].Module)
        return inspect.signature(self.function.forward if is_module else self.function)  # type: ignore[attr-defined]

    def call(self, /, *arguments: Any, **keywords: Any) -> Returned:
        """Call the function on copies of the arguments, because it may change them in place."""
        return self.call_in_place(*deepcopy((arguments, keywords)))

    def call_in_place(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Returned:
        with _searching(self.folder):
            try:
                start = perf_counter()
                return Returned(self.function(*arguments, **keywords), perf_counter() - start)
            except (Exception, SystemExit) as error:
                raise RunError(describe(error)) from error


Loader = Callable[[str, Kind, Path], Code]
"""`load`, or a function like it that runs the code in another process."""


def load(name: str, kind: Kind, directory: Path = Path()) -> Code:
    """Import the function that `name` refers to.

    Its module is searched for in `directory`, then on Python's path, then in the working folder.
    """
    if is_sent(name):
        return Code((sent := sent_object(name)).function, name.rpartition(":")[2], sent=sent)
    written = registered(kind).get(name, name)
    place, _, function = written.rpartition(":")
    if unnamed := written.lower().endswith(".py") or not place:
        place, function = written, _DEFAULT_FUNCTIONS[kind]
    path = (directory / user_path(place)).absolute()
    folder: Path | None
    with located(name):
        if path.suffix.lower() == ".py":
            folder, dotted = _module_of(path)
        else:
            folder, dotted = None if name in registered(kind) else path.parent.resolve(), path.name
        with _searching(folder):
            module = _import(dotted, folder, path if path.suffix.lower() == ".py" else None)
        try:
            found: Any = reduce(getattr, function.split("."), module)
        except AttributeError:
            own = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
            raise unknown_name("function", function, own or ["none: it has no function"]) from None
        if not callable(found):
            raise InputError(f"is not a function, but of type {type(found).__name__}")
    return Code(
        found, name if name in registered(kind) else path.stem if unnamed else function, module, folder
    )


def describe(error: BaseException) -> str:
    """Return the error on one line, with the last place in the user's own code from its traceback."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not is_library(Path(f.filename))]
    frames = [frame for frame in frames if not frame.filename.startswith("<")]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    text = " ".join(f"{type(error).__name__}: {error}".removesuffix(": ").split())[:1000] + where
    return f"{text}; {OUT_OF_MEMORY}" if out_of_memory(error) else text


def _module_of(path: Path) -> tuple[Path, str]:
    """Return a file's import folder and module name.

    A file inside a package is imported as part of that package, so that its relative imports work.
    """
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    folder, parts = path.resolve().parent, [path.stem] * (path.stem != "__init__")
    while (folder / "__init__.py").is_file() and folder.name.isidentifier():
        folder, parts = folder.parent, [folder.name, *parts]
    return folder, ".".join(parts)


def _import(dotted: str, folder: Path | None, file: Path | None) -> ModuleType:
    importlib.invalidate_caches()
    top = dotted.partition(".")[0]
    beside = None if folder is None else PathFinder.find_spec(top, [str(folder)])
    taken = (
        getattr(sys.modules.get(top), "__file__", None) if top in sys.modules else beside and beside.origin
    )
    try:
        if file is not None and ("." in file.stem or (file.with_suffix("") / "__init__.py").is_file()):
            return _import_file(file)  # an import by name would find a different module
        if (
            beside
            and beside.origin
            and not (taken and Path(taken).resolve() == Path(beside.origin).resolve())
        ):
            # A file may have the name of a module that is loaded already, such as signal.py.
            alias = _import_file(Path(beside.origin)).__name__
            return importlib.import_module(alias + dotted.removeprefix(top))
        if file is not None and not (beside and beside.origin):
            return _import_file(file)
        return importlib.import_module(dotted)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{dotted}.".startswith(f"{error.name}."):
            raise InputError(
                f"there is no module {dotted} in {folder or Path.cwd()}, nor is one installed"
            ) from None
        raise InputError(f"importing it raised {describe(error)}") from error


def _import_file(file: Path) -> ModuleType:
    name = f"_own_{digest(str(file))[:12]}"
    if name not in sys.modules:
        loader = SourceLoader(name, str(file))
        spec = importlib.util.spec_from_file_location(name, file, loader=loader)
        assert spec is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _forget_stale(folder: Path | None) -> None:
    """Unload the user's modules if one was edited, or if its name now means another file in `folder`."""

    def hidden(name: str, file: Path) -> bool:
        spec = PathFinder.find_spec(name, [str(folder)]) if folder and "." not in name else None
        return spec is not None and spec.origin is not None and Path(spec.origin).resolve() != file.resolve()

    if any(file_digest(file) != known or hidden(name, file) for name, (file, known) in _imported.items()):
        for name in _imported:
            sys.modules.pop(name, None)
        _imported.clear()


@contextmanager
def _searching(folder: Path | None) -> Iterator[None]:
    """Put `folder` first and the working folder last on the import path, inside the `with` block."""
    _forget_stale(folder)
    if folder is None:
        with from_source():
            yield
        return
    before, added = set(sys.modules), (str(folder), str(Path.cwd()))
    sys.path[:] = [added[0], *sys.path, added[1]]
    try:
        with from_source():
            yield
    finally:
        for entry, order in zip(added, (1, -1), strict=True):
            sys.path[:] = _without(sys.path[::order], entry)[::order]
        _note(sys.modules.keys() - before, folder)


def _without(entries: list[str], entry: str) -> list[str]:
    if entry in entries:
        entries.remove(entry)
    return entries


def _note(names: Iterable[str], folder: Path) -> None:
    for name in names:
        file = Path(vars(sys.modules[name]).get("__file__") or "") if sys.modules[name] else Path()
        if file.suffix.lower() == ".py" and file.is_relative_to(folder) and not is_library(file):
            _imported[name] = file, file_digest(file)
