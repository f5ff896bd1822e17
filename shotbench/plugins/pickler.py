"""cloudpickle's pickler, extended for the objects that notebooks often hold.

The bytes enter the cache's keys. So, as far as possible, the same objects give the same bytes in every
process.
"""

import dis
import io
import re
import sys
from collections.abc import Callable
from functools import cached_property, lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

_CACHED = type(lru_cache(print))
_RANDOM_NAME = re.compile("[0-9a-f]{32}")


class Pickler(cloudpickle.Pickler):
    """Writes to `file`, and notes what the pickled code needs.

    Attributes:
        modules: the names of the modules that the code comes from or imports.
        main: the pickled functions and classes of the notebook or script, by their names there.
    """

    def __init__(self, classes: dict[type, str]) -> None:
        """`classes` names each class that is pickled whole. Pickles that belong together share it."""
        self.file = io.BytesIO()
        super().__init__(self.file)
        self.modules: set[str] = set()
        self.main: dict[str, object] = {}
        self._classes = classes

    def reducer_override(self, value: Any) -> Any:
        self._note(value)
        # A cached function is pickled by its name alone, which the worker could not look up.
        if isinstance(value, _CACHED) and value.__module__ in (
            "__main__",
            *cloudpickle.list_registry_pickle_by_value(),
        ):
            return _with_cache, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, cached_property):  # it holds a lock
            return cached_property, (value.func,), {"attrname": value.attrname}
        if (torch := sys.modules.get("torch")) is not None:
            scripted = isinstance(value, torch.jit.ScriptModule | torch.jit.ScriptFunction)
            # PyTorch's own pickle of a storage holds its address in memory.
            if scripted or isinstance(value, torch.TypedStorage):
                (torch.jit.save if scripted else torch.save)(value, content := io.BytesIO())
                return _from_torch, (content.getvalue(), scripted)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple):  # cloudpickle names a class at random
            name = self._classes.setdefault(value, f"class {len(self._classes)}")
            steady = (name if isinstance(a, str) and _RANDOM_NAME.fullmatch(a) else a for a in reduced[1])
            return reduced[0], tuple(steady), *reduced[2:]
        return reduced

    def _note(self, value: Any) -> None:
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, CodeType):
            steps = dis.get_instructions(value)
            self.modules |= {step.argval for step in steps if step.opname == "IMPORT_NAME"}
        elif isinstance(value, FunctionType | type | _CACHED) and isinstance(value.__module__, str):
            self.modules.add(value.__module__)
            name = getattr(value, "__qualname__", "")
            if value.__module__ == "__main__" and vars(sys.modules["__main__"]).get(name) is value:
                self.main[name] = value


def _with_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def _from_torch(content: bytes, scripted: bool) -> Any:
    import torch

    return (
        torch.jit.load(io.BytesIO(content))
        if scripted
        else torch.load(io.BytesIO(content), weights_only=False)
    )
