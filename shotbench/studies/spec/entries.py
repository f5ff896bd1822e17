"""Reads the items of a study's `methods` list."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from glob import glob
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from shotbench.core.errors import InputError, located
from shotbench.core.limits import MAX_RUNS
from shotbench.core.scenario_paths import from_folder
from shotbench.core.settings import user_path
from shotbench.plugins.footprint import Footprint
from shotbench.plugins.global_settings import settings_restored
from shotbench.plugins.recipes import Recipe, split_program
from shotbench.plugins.sent_objects import shown
from shotbench.recon.method import Method
from shotbench.studies.spec.schema import MethodKeys, split


@dataclass(frozen=True, eq=False)
class Entry:
    """One method of a study. `values` are its fixed parameters, and `keys.tune` lists those to tune."""

    label: str
    recipe: Recipe
    method: Method
    values: dict[str, Any]
    keys: MethodKeys

    @cached_property
    def footprint(self) -> Footprint:
        files = set()
        for pattern in self.keys.depends:
            names = glob(str(user_path(pattern)), root_dir=self.recipe.directory, recursive=True)  # noqa: PTH207
            if not (found := [path for name in names if (path := self.recipe.directory / name).is_file()]):
                raise InputError(f"method {self.label}: depends lists {pattern!r}, which matches no file")
            files |= {path.resolve() for path in found}
        return self.recipe.footprint() | Footprint(frozenset(files))

    def grid(self) -> list[dict[str, Any]]:
        """Return every combination of the values to tune."""
        return [
            dict(zip(self.keys.tune, values, strict=True)) for values in product(*self.keys.tune.values())
        ]

    def placed(self, values: dict[str, Any]) -> dict[str, Any]:
        """Return `values` with the paths of input files resolved against the method's folder."""
        for key in values.keys() & self.method.parameters.writes:
            raise InputError(
                f"{key} has no place in a study, whose runs would share the file; use shotbench recon"
            )
        return with_method_paths(self.method, values, from_folder(self.recipe.directory))


@settings_restored()
def read_entry(written: str | dict[str, Any], folder: Path, timeout: float | None = None) -> Entry:
    table = written if isinstance(written, dict) else {"name": written}
    with located(f"method {table.get('label') or table.get('name') or 'without a name'}"):
        own, values = split(MethodKeys, table)
        keys = MethodKeys(**own)
        program, values = split_program(values)
        if (name := keys.name or (Path(program.command[0]).name if program else None)) is None:
            raise InputError('each table in methods needs a name, as in { name = "muse" }, or a command')
        if not (directory := (folder / user_path(keys.directory)).resolve()).is_dir():
            raise InputError(f"directory = {keys.directory!r} is not a folder")
        check_lists("tune", keys.tune)
        if (size := prod(map(len, keys.tune.values()))) > MAX_RUNS:
            raise InputError(f"its grid has {size:,} combinations, over the limit of {MAX_RUNS:,} runs")
        for key in keys.tune.keys() & values.keys():
            raise InputError(f"{key!r} is both tuned and set; keep one")
    label = name if keys.label is None else keys.label
    require_one_line(label, f"the label {label!r} of method {name}")
    recipe = Recipe(name, directory, program, keys.timeout or timeout)
    return Entry(label, recipe, recipe.method(), values, keys)


def with_method_paths(method: Method, values: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Return the parameter `values`, with `change` applied to those that name an input file."""
    keys = method.parameters.reads
    return {key: change(v) if key in keys and isinstance(v, str) and v else v for key, v in values.items()}


def check_lists(table: str, lists: dict[str, Any]) -> None:
    for key, values in lists.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"the {table} key {key!r} needs a list of values, as in {key} = [2, 4]")
        require_distinct(f"the {table} of {key}", map(text_of, values))


def text_of(value: object) -> str:
    return json.dumps(value, default=str) if isinstance(value, bool | list | dict) else shown(str(value))


def require_one_line(text: str, what: str) -> None:
    if not text.strip() or any(ord(letter) < 32 for letter in text):
        raise InputError(f"{what} must be one line of text")


def require_distinct(what: str, values: Iterable[Any], fix: str = "") -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{what} lists {value!r} twice{fix}")
        seen.add(value)
