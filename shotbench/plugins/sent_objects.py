"""Gives a name to a callable that a study gets as a Python object, so that it travels like code in a file.

The name is FOLDER/python-object:NAME, where the file `python-object` holds its pickle. The process that
reads a study knows only the objects that it has pickled itself. It never unpickles a file, so a study file
from someone else cannot name one.
"""

import re
import shutil
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from shotbench.core.errors import InputError

FILE_NAME = "python-object"


@dataclass(frozen=True, eq=False)
class SentObject:
    """A `function`, the `file` with its pickle, and the names of the `modules` that it uses."""

    function: Callable[..., Any]
    file: Path
    modules: set[str]


_alive: weakref.WeakValueDictionary[str, SentObject] = weakref.WeakValueDictionary()


class Outbox:
    """The Python objects of one study. Their files are removed when the study is no longer in use."""

    def __init__(self) -> None:
        self._sent: dict[str, SentObject] = {}
        self._taken: defaultdict[str, list[str]] = defaultdict(list)
        self._count = 0

    @cached_property
    def _folder(self) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="shotbench-")).resolve()
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder

    def new_file(self, name: str) -> Path:
        self._count += 1
        (folder := self._folder / str(self._count)).mkdir()
        return folder / name

    def name_of(self, function: Callable[..., Any], kind: str) -> str:
        """Return the name under which any process can load `function`. `kind` says what it is for."""
        from shotbench.plugins.pickling import pickled

        for name, sent in self._sent.items():
            if sent.function is function:
                return name
        plain, taken = plain_name(function), self._taken[kind]
        own = next(
            name for name in (plain, *(f"{plain}_{n + 2}" for n in range(len(taken)))) if name not in taken
        )
        taken.append(own)
        content, modules = pickled(function, f"the {kind} {own}")
        (file := self.new_file(FILE_NAME)).write_bytes(content)
        self._sent[name := f"{file}:{own}"] = _alive[name] = SentObject(function, file, modules)
        return name


def plain_name(function: Callable[..., Any]) -> str:
    """Return an identifier for a function, a lambda, a partial or an object that can be called."""
    while isinstance(function, partial) and not hasattr(function, "__name__"):
        function = function.func
    name = re.sub(r"\W+", "_", str(getattr(function, "__name__", type(function).__name__)).strip("<>"))
    return name if name.isidentifier() else f"_{name}"


def is_sent(name: str) -> bool:
    return Path(name.rpartition(":")[0]).name == FILE_NAME


def shown(name: str) -> str:
    """Return a name as messages and results show it, which is without the temporary folder."""
    return Path(name).name if is_sent(name) else name


def sent_object(name: str) -> SentObject:
    if (sent := _alive.get(name)) is None:
        raise InputError(
            f"{shown(name)} was given to shotbench.run as a Python object, which a study file cannot store; "
            "put it into a file, and write file.py:function"
        )
    return sent
