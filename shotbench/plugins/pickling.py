"""Sends a user's callable to one of shotbench's own processes, with all that it uses.

The code and the variables of a notebook or script are pickled. The worker imports the user's other modules
from their files, and then sets those of their variables that have another value in the sender's memory.
"""

import inspect
import io
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle

from shotbench.core.errors import InputError, raise_if_out_of_memory
from shotbench.plugins.footprint import of_module_names
from shotbench.plugins.pickler import Pickler
from shotbench.plugins.places import is_library

_DEEPEST = 8


def pickled(function: Callable[..., Any], name: str) -> tuple[bytes, set[str]]:
    """Return the pickle of `function`, and the names of the modules that it uses."""
    with _importable_modules() as importable:
        pickler = Pickler(classes := dict[type, str]())
        try:
            pickler.dump(function)
        except Exception as error:
            raise_if_out_of_memory(error)
            path, culprit = _culprit(function)
            subject = f"it uses `{path}`, which" if path else "it"
            raise InputError(
                f"{name} cannot be sent to the workers, because {subject} is of type "
                f"{type(culprit).__name__} ({error}). Create that object inside the function, or put the "
                'function into a file and name it as "file.py:function"'
            ) from None
        pickler.dump(dict(pickler.main))
        files, variables = of_module_names(pickler.modules).files, {}
        for module in importable:
            if Path(str(module.__file__)).resolve() in files:
                variables[module.__name__] = _variables(module, classes, pickler.modules)
    return pickle.dumps((dict(sorted(variables.items())), pickler.file.getvalue())), pickler.modules


def unpickled(content: bytes) -> Callable[..., Any]:
    variables, own = pickle.loads(content)
    for name, sent in variables.items():
        if sent:
            here = _variables(module := import_module(name), {}, set())
            # An unchanged variable keeps its object, which functions and classes may have captured.
            vars(module).update(
                {key: pickle.loads(value) for key, value in sent.items() if here.get(key) != value}
            )
    reader = pickle.Unpickler(io.BytesIO(own))
    function = reader.load()
    vars(sys.modules["__main__"]).update(reader.load())  # multiprocessing looks functions up by their names
    return function


def _variables(module: ModuleType, classes: dict[type, str], used: set[str]) -> dict[str, bytes]:
    """Pickle each variable of a module, except its own definitions and what cannot be pickled.

    The names of the modules that these need are added to `used`.
    """
    variables = {}
    for name, value in list(vars(module).items()):
        if name.startswith("__") or isinstance(value, ModuleType):
            continue
        try:
            if (getattr(value, "__module__", ""), getattr(value, "__qualname__", "")) == (
                module.__name__,
                name,
            ):
                continue
            (pickler := Pickler(classes)).dump(value)
        except Exception as error:
            raise_if_out_of_memory(error)
        else:
            variables[name] = pickler.file.getvalue()
            used |= pickler.modules
    return variables


@contextmanager
def _importable_modules() -> Iterator[list[ModuleType]]:
    """Yield the user's modules that a worker can import. Inside the block, the others are pickled whole."""
    importable = []
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if (
                type(module) is not ModuleType
                or name in ("__main__", "__mp_main__")
                or name != module.__name__
            ):
                continue
            if (file := Path(str(vars(module).get("__file__")))).suffix != ".py" or is_library(file):
                continue
            if _can_be_imported(name, file):
                importable.append(module)
            elif name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield importable


def _can_be_imported(name: str, file: Path) -> bool:
    for finder in sys.meta_path:
        if hasattr(finder, "find_spec") and (spec := finder.find_spec(name.partition(".")[0], None)):
            return any(map(file.is_relative_to, spec.submodule_search_locations or [str(spec.origin)]))
    return False


def _culprit(value: object) -> tuple[str, object]:
    """Return the innermost part of `value` that cannot be pickled, and the names that lead to it."""

    def fails(part: object) -> bool:
        with suppress(Exception):
            Pickler({}).dump(part)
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
    elif isinstance(value, type):
        yield from (
            item for item in vars(value).items() if item[0] not in ("__dict__", "__weakref__", "_abc_impl")
        )
    elif not is_library(Path(getattr(sys.modules.get(type(value).__module__), "__file__", None) or "")):
        yield from getattr(value, "__dict__", {}).items()
        yield type(value).__name__, type(value)
