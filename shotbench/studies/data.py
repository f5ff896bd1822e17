"""Where a run's case comes from: a scenario, or a file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.core.scenario import Scenario
from shotbench.formats.cases import PATH_OPTIONS, ReadOptions, case_files, read_any_case
from shotbench.studies.entries import text_of
from shotbench.studies.sources import from_folder, open_source, with_paths


@dataclass(frozen=True)
class CaseFile:
    path: Path
    options: ReadOptions

    def read(self) -> Case:
        return read_any_case(self.path, self.options)

    def files(self) -> list[Path]:
        return case_files(self.path, self.options)

    def table(self, change: Callable[[str], str]) -> dict[str, Any]:
        """As a study lists it, with `change` applied to its paths."""
        options = self.options.model_dump(exclude_defaults=True)
        return {"path": change(str(self.path))} | {
            k: change(v) if k in PATH_OPTIONS else v for k, v in options.items()
        }


Data = Scenario | CaseFile


def read_case_entry(written: str | dict[str, Any], folder: Path) -> tuple[str, CaseFile]:
    """Its label, and the file."""
    options = {"path": written} if isinstance(written, str) else dict(written)
    path, label = options.pop("path", None), options.pop("label", None)
    if not isinstance(path, str):
        raise InputError('each table in cases needs a path, as in { path = "scan.h5" }')
    label = (
        ", ".join([path, *(f"{k} = {text_of(v)}" for k, v in options.items())])
        if label is None
        else str(label)
    )
    place = from_folder(folder)
    with located(label):
        placed: dict[str, Any] = {
            k: place(v) if k in PATH_OPTIONS and isinstance(v, str) else v for k, v in options.items()
        }
        return label, CaseFile(Path(place(path)), ReadOptions(**placed))


def moved(data: Data, change: Callable[[str], str]) -> Data:
    """With `change` applied to each of its paths."""
    if isinstance(data, CaseFile):
        table = data.table(change)
        return CaseFile(Path(table.pop("path")), ReadOptions(**table))
    return data.model_copy(update=with_paths(data.model_dump(), change))


def training_scenario(data: Data, keys: dict[str, Any]) -> Scenario:
    assert isinstance(data, Scenario)
    return Scenario(**data.model_dump() | keys)


def case_of(data: Data, seed: int) -> Case:
    return data.read() if isinstance(data, CaseFile) else open_source(data).simulate(seed)
