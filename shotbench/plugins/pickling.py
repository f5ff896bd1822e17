"""Pickles a user's callable, so that one of shotbench's own processes can call it.

The pickle holds the code and the variables of a notebook, of a script, of the function's own module, and of
any module that is a single file. So the worker calls what the user has in memory. It imports all other
modules from their files.
"""

import dis
import inspect
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, BinaryIO

import cloudpickle

from shotbench.core.errors import InputError, raise_if_out_of_memory
from shotbench.plugins.places import is_library

_CACHED = type(lru_cache(print))
_DEEPEST = 8


class _Pickler(cloudpickle.Pickler):
    """Notes the names of all `modules` that the pickled code comes from or imports."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, CodeType):
            self.modules |= {
                step.argval for step in dis.get_instructions(value) if step.opname == "IMPORT_NAME"
            }
        elif isinstance(value, FunctionType | type | _CACHED):
            self.modules.add(value.__module__)
        # A cached function is pickled by its name alone, which the worker could not look up.
        if isinstance(value, _CACHED) and value.__module__ in (
            "__main__",
            *cloudpickle.list_registry_pickle_by_value(),
        ):
            return _with_cache, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _with_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def pickled(function: Callable[..., Any], name: str) -> tuple[bytes, set[str]]:
    """Return the pickle of `function`, and the names of the modules that it uses."""
    inner = function.func if isinstance(function, partial) else function
    home = inner.__module__ if isinstance(inner, FunctionType) else None
    whole = [module for module in list(sys.modules.values()) if _goes_whole(module, home)]
    try:
        return _dump(function, whole)
    except Exception as error:
        raise_if_out_of_memory(error)
    try:  # a module may hold what cannot be pickled, such as a lock, and the worker can import it instead
        return _dump(function, needed := [module for module in whole if not _can_be_imported(module)])
    except Exception as error:
        raise_if_out_of_memory(error)
        path, culprit = _culprit(function, needed)
        subject = f"it uses `{path}`, which" if path else "it"
        raise InputError(
            f"{name} cannot be sent to the workers, because {subject} is of type {type(culprit).__name__} "
            f"({error}). Create that object inside the function, or define the function in a file"
        ) from None


def _dump(value: object, whole: list[ModuleType]) -> tuple[bytes, set[str]]:
    with ExitStack() as stack:
        for module in whole:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        pickler = _Pickler(file := io.BytesIO())
        pickler.dump(value)
    return file.getvalue(), pickler.modules


def _goes_whole(module: object, home: str | None) -> bool:
    """Return whether this is a user's module that is `home`, is a single file, or cannot be imported."""
    if type(module) is not ModuleType or not str(file := vars(module).get("__file__")).endswith(".py"):
        return False
    if module.__name__ == "__main__" or module.__name__ not in sys.modules or is_library(Path(str(file))):
        return False
    in_package = "." in module.__name__ or "__path__" in vars(module)
    return module.__name__ == home or not in_package or not _can_be_imported(module)


def _can_be_imported(module: ModuleType) -> bool:
    top, file = module.__name__.partition(".")[0], Path(str(module.__file__))
    for finder in sys.meta_path:
        if hasattr(finder, "find_spec") and (spec := finder.find_spec(top, None)) is not None:
            return any(
                file.is_relative_to(place) for place in spec.submodule_search_locations or [str(spec.origin)]
            )
    return False


def _culprit(value: object, whole: list[ModuleType]) -> tuple[str, object]:
    """Return the innermost part of `value` that cannot be pickled, and the names that lead to it."""

    def fails(part: object) -> bool:
        with suppress(Exception):
            _dump(part, whole)
            return False
        return True

    names, seen = list[str](), [value]
    while len(names) < _DEEPEST:
        unseen = (pair for pair in _parts(seen[-1]) if not any(pair[1] is other for other in seen))
        if (found := next((pair for pair in unseen if fails(pair[1])), None)) is None:
            break
        names.append(found[0])
        seen.append(found[1])
    return " -> ".join(names), seen[-1]


def _parts(value: Any) -> Iterator[tuple[str, object]]:
    if isinstance(value, FunctionType):
        with suppress(ValueError):  # a variable of the closure has no value yet
            used = inspect.getclosurevars(value)
            yield from {**used.nonlocals, **used.globals}.items()
        yield from ((p.name, p.default) for p in inspect.signature(value).parameters.values())
    elif isinstance(value, partial):
        yield from value.keywords.items()
        yield from _parts((*value.args, value.func))
    elif isinstance(value, MethodType):
        yield from (("self", value.__self__), (value.__name__, value.__func__))
    elif isinstance(value, dict):
        yield from ((str(key), item) for key, item in value.items())
    elif isinstance(value, list | tuple):
        yield from ((getattr(item, "__name__", f"item {index}"), item) for index, item in enumerate(value))
    elif not is_library(Path(getattr(sys.modules.get(type(value).__module__), "__file__", None) or "")):
        yield from getattr(value, "__dict__", {}).items()
