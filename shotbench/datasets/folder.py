"""The folder in which a data set keeps its cases. docs/how-to/train-a-network.md describes it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from shotbench.core.case import Case
from shotbench.core.errors import InputError
from shotbench.datasets.draws import plain
from shotbench.formats.cases.case_file import read_case, write_case
from shotbench.formats.containers.toml import read_toml
from shotbench.formats.files import write_text

FORMAT = "shotbench-dataset"
VERSION = 1
DESCRIPTION = "dataset.toml"

_FIX = "name another folder, or delete this one"


@dataclass(frozen=True)
class Folder:
    """Holds one case file for each index. `description` has all that the cases depend on."""

    path: Path
    description: dict[str, Any]

    def file(self, index: int) -> Path:
        return self.path / f"case-{index:06d}.h5"

    def case(self, index: int, make: Callable[[int], Case]) -> Case:
        """Read the case, or else make it and write it."""
        self.claim()  # the folder may have been replaced since the last call
        if not (file := self.file(index)).exists():
            write_case(file, case := make(index))
            return case
        try:
            return read_case(file)
        except InputError as error:
            raise InputError(f"{error}; delete this file, and the data set will write it again") from None

    def claim(self) -> None:
        """Mark a new or empty folder as this data set's. Refuse a folder that holds anything else."""
        file = self.path / DESCRIPTION
        # The description is written first. So if another process fills the folder now, we see it below.
        if not file.exists() and self._is_empty():
            write_text(file, tomli_w.dumps({"format": FORMAT, "version": VERSION} | self.description))
        if not file.exists():
            raise InputError(f"{self.path}: is not empty, and it has no {DESCRIPTION}; name a new folder")
        stored = read_toml(file)
        if stored.pop("format", None) != FORMAT:
            raise InputError(f'{file}: does not describe a data set, since its format is not "{FORMAT}"')
        if (version := stored.pop("version", None)) != VERSION:
            raise InputError(f"{file}: has version {version!r}, and this shotbench reads version {VERSION}")
        if differences := _differences(stored, self.description):
            raise InputError(f"{self.path}: contains another data set, in which {differences[0]}; {_FIX}")

    def _is_empty(self) -> bool:
        """Hidden files do not count. They include those that are still being written."""
        try:
            return all(entry.name.startswith(".") for entry in self.path.iterdir())
        except FileNotFoundError:
            return True
        except OSError as error:
            raise InputError(f"{self.path}: cannot be used as a folder ({error.strerror})") from None


def _differences(stored: dict[str, Any], wanted: dict[str, Any], prefix: str = "") -> list[str]:
    found = []
    for key in sorted(stored.keys() | wanted.keys()):
        old, new = plain(stored.get(key)), plain(wanted.get(key))
        if isinstance(old, dict) and isinstance(new, dict):
            found += _differences(old, new, f"{prefix}{key}.")
        elif old != new:
            there, here = ("not set" if value is None else repr(value) for value in (old, new))
            found.append(f"{prefix}{key} is {there} (here it is {here})")
    return found
