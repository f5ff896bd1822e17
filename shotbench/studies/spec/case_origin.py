"""Where a run's case comes from: a scenario, or a file."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shotbench.core.case import Case
from shotbench.core.errors import DataWarning, InputError, located
from shotbench.core.scenario import Scenario, changed
from shotbench.core.scenario_paths import from_folder, with_paths
from shotbench.formats.options import PATH_OPTIONS, ReadOptions
from shotbench.formats.readers import case_files, read_any_case
from shotbench.plugins.loading import Loader, load
from shotbench.plugins.phantoms import simulation_of
from shotbench.simulators.streams import checked_seed
from shotbench.studies.spec.entries import text_of

_TRAINING_SEEDS = 2_000_000  # a seed offset, so that the training scan has its own noise and phase


@dataclass(frozen=True)
class CaseFile:
    path: Path
    options: ReadOptions

    def read(self) -> Case:
        return read_any_case(self.path, self.options)

    def files(self) -> list[Path]:
        return case_files(self.path, self.options)

    def table(self, change: Callable[[str], str]) -> dict[str, Any]:
        """Return this file's table for a study's `cases`, with `change` applied to its paths."""
        options = self.options.model_dump(exclude_defaults=True)
        return {"path": change(str(self.path))} | {
            k: change(v) if k in PATH_OPTIONS else v for k, v in options.items()
        }


CaseOrigin = Scenario | CaseFile


def read_case_entry(written: str | dict[str, Any], folder: Path) -> tuple[str, CaseFile]:
    """Return the label and the file of one item of a study's `cases`."""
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


def moved(data: CaseOrigin, change: Callable[[str], str]) -> CaseOrigin:
    """Return a copy of `data` with `change` applied to each of its paths."""
    if isinstance(data, CaseFile):
        table = data.table(change)
        return CaseFile(Path(table.pop("path")), ReadOptions(**table))
    return data.model_copy(update=with_paths(data.model_dump(), change))


def training_scan(data: CaseOrigin, keys: dict[str, Any], seed: int) -> tuple[Scenario, int]:
    """Return the scenario and the seed of the scan that the `keys` of `train_on` describe.

    It shows a training subject of the cohort, unless the scenario names its subject.
    """
    assert isinstance(data, Scenario)
    scenario = changed(data, {key: value for key, value in keys.items() if key != "seed"})
    own = checked_seed(keys.get("seed", seed)) + _TRAINING_SEEDS
    return in_split(scenario, "train") if scenario.subject is None else scenario, own


def in_split(data: Scenario, split: str) -> Scenario:
    """Return the scenario with subjects from that set of the cohort. Other phantoms have no sets."""
    return data.model_copy(update={"cohort_split": split}) if data.phantom == "cohort" else data


def case_of(data: CaseOrigin, seed: int, repeat: int = 0, loader: Loader = load) -> Case:
    """Return the case. For a scenario, another `repeat` gives the same scan with other noise."""
    return cases_of(data, seed, [repeat], loader)[0]


def cases_of(data: CaseOrigin, seed: int, repeats: list[int], loader: Loader = load) -> list[Case]:
    """Return the case of each repeat. A file has only one."""
    if isinstance(data, CaseFile):
        return [read_any_case(data.path, data.options, checks=False)]  # checked once, before the first run
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        simulation = simulation_of(data, loader)
    return simulation.draws(seed, repeats)
