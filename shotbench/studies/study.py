"""Study files: what they may hold, and the runs that they stand for."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from pydantic import Field

from shotbench.core.errors import InputError, located, unknown_name
from shotbench.core.limits import MAX_RUNS
from shotbench.core.scenario import Scenario
from shotbench.core.settings import Settings
from shotbench.formats.toml import read_toml
from shotbench.methods.catalogue import METHODS
from shotbench.methods.method import Parameters
from shotbench.metrics.catalogue import METRICS
from shotbench.metrics.comparison import MetricOptions
from shotbench.studies.sources import checked_seed, from_folder, with_paths

CASE_KEY = "case"
_BUNDLED = Path(__file__).parent / "bundled"


class StudyFile(MetricOptions):
    name: str | None = Field(default=None, min_length=1, description="the title; by default the file's name")
    description: str = Field(default="", description="a sentence or two for the top of the report")
    methods: tuple[str | dict[str, Any], ...] = Field(
        min_length=1, description="a list of names, or of tables with `name`, `label` and parameters"
    )
    metrics: tuple[str, ...] | None = Field(
        default=None,
        min_length=1,
        description="a list of names, of which the first ranks",
    )
    reference: str | dict[str, Any] | None = Field(
        default=None, description="the method whose images stand in for the truth: a label, a name or a table"
    )
    seeds: int | tuple[int, ...] = Field(default=1, description="how many, counted from 0, or a list of them")
    cases: tuple[str, ...] | None = Field(
        default=None, min_length=1, description="a list of case files, in place of a scenario"
    )
    scenario: dict[str, Any] = Field(default={}, description="a table of scenario keys")
    sweep: dict[str, Any] = Field(
        default={}, description="a table of lists, for scenario keys or method parameters"
    )


@dataclass(frozen=True)
class Entry:
    """A method as the study lists it."""

    label: str
    name: str
    values: dict[str, Any]


@dataclass(frozen=True)
class Point:
    """One combination of swept values: their text, the data, and each entry's parameters."""

    labels: dict[str, str]
    data: Scenario | Path
    parameters: tuple[Parameters, ...]


@dataclass(frozen=True)
class Study:
    path: Path
    name: str
    file: StudyFile
    entries: list[Entry]
    seeds: list[int]
    points: list[Point]
    reference: Entry | None
    single_band: bool


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}


def load_study(name_or_path: str | Path) -> Study:
    path, bundled = Path(name_or_path), bundled_studies()
    if not path.is_file() and not path.suffix and len(path.parts) == 1:
        if str(path) not in bundled:
            if (beside := Path(f"{path}.toml")).is_file():
                raise InputError(f"there is no bundled study {str(path)!r}; did you mean {str(beside)!r}?")
            raise InputError(
                f"{unknown_name('study', str(path), bundled)} (or give the path of a study file)"
            )
        path = bundled[str(path)]
    values = read_toml(path)
    with located(path):
        for key in values.keys() & Scenario.model_fields.keys():
            raise InputError(f"the key {key!r} belongs under [scenario]")
        for table in ("scenario", "sweep"):
            if isinstance(inner := values.get(table), dict):
                for key in inner.keys() & StudyFile.model_fields.keys():
                    raise InputError(f"the key {key!r} belongs at the top of the file, above [{table}]")
        file = StudyFile(**values)
        for metric in file.metrics or ():
            METRICS[metric]
        _require_distinct("metrics", file.metrics or ())
        entries = [_entry(method, path.parent) for method in file.methods]
        _require_distinct("methods", [entry.label for entry in entries], "; give each its own label")
        _check_sweep(file, entries)
        seeds = _seeds(file)
        points = _points(file, entries, path.parent)
        with located("reference"):
            reference, single_band = _reference(file, entries, path.parent)
        return Study(path, file.name or path.stem, file, entries, seeds, points, reference, single_band)


def _reference(file: StudyFile, entries: list[Entry], folder: Path) -> tuple[Entry | None, bool]:
    """The method that stands in for the truth, and whether it sees each slice alone."""
    if file.reference is None:
        return None, False
    if isinstance(file.reference, str):
        listed = {entry.label: entry for entry in entries}
        if file.reference not in listed and file.reference not in METHODS:
            raise unknown_name("method or label", file.reference, [*listed, *METHODS])
        return listed.get(file.reference) or _entry(file.reference, folder), False
    values = dict(file.reference)
    if not isinstance(single_band := values.pop("single_band", False), bool):
        raise InputError("single_band must be true or false")
    if single_band and file.cases:
        raise InputError("single_band needs a scenario, since the slices of a case file are folded already")
    return _entry(values, folder), single_band


def _entry(method: str | dict[str, Any], folder: Path) -> Entry:
    values = {"name": method} if isinstance(method, str) else dict(method)
    name = values.pop("name", None)
    if not isinstance(name, str):
        raise InputError(
            f'each table in methods needs a name, as in {{ name = "muse" }}, and {method} has none'
        )
    label = values.pop("label", name)
    if not isinstance(label, str) or not label.strip() or any(ord(letter) < 32 for letter in label):
        raise InputError(f"the label {label!r} of method {name} must be one line of text")
    values = _placed(name, values, folder)
    METHODS[name].configure(values)
    return Entry(label, name, values)


def with_method_paths(name: str, values: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Parameters of that method, with `change` applied to those that name a file to read."""
    keys = METHODS[name].parameters.reads
    return {key: change(v) if key in keys and isinstance(v, str) and v else v for key, v in values.items()}


def _placed(name: str, values: dict[str, Any], folder: Path) -> dict[str, Any]:
    for key in values.keys() & METHODS[name].parameters.writes:
        raise InputError(
            f"{key} has no place in a study, whose runs would share the file; use shotbench recon"
        )
    return with_method_paths(name, values, from_folder(folder))


def _check_sweep(file: StudyFile, entries: list[Entry]) -> None:
    parameters = {key: None for entry in entries for key in METHODS[entry.name].parameters.model_fields}
    for key, values in file.sweep.items():
        if key not in Scenario.model_fields and key not in parameters:
            raise unknown_name("sweep key", key, [*Scenario.model_fields, *parameters])
        if not isinstance(values, list) or not values:
            raise InputError(f"the sweep key {key!r} needs a list of values, as in shots = [2, 4]")
        _require_distinct(f"the sweep of {key}", [_text(value) for value in values])
        for entry in entries:
            if key in entry.values:
                raise InputError(f"{key!r} is both swept and set for method {entry.label}; keep one")
    if file.cases is not None:
        _require_distinct("cases", file.cases)
        if file.scenario or file.sweep.keys() & Scenario.model_fields.keys():
            raise InputError("a study with cases can have no scenario keys, set or swept")


def _seeds(file: StudyFile) -> list[int]:
    count = file.seeds if isinstance(file.seeds, int) else len(file.seeds)
    if count < 1:
        raise InputError("seeds must be at least 1, or a list that is not empty")
    if count > 1 and file.cases is not None:
        raise InputError(
            "case files hold one draw of noise and phase each, so seeds does not apply; remove it"
        )
    runs = count * len(file.methods) * len(file.cases or [None]) * prod(map(len, file.sweep.values()))
    if runs > MAX_RUNS:
        raise InputError(f"the study has {runs:,} runs, over the limit of {MAX_RUNS:,}")
    seeds = list(range(count)) if isinstance(file.seeds, int) else [checked_seed(seed) for seed in file.seeds]
    _require_distinct("seeds", seeds)
    return seeds


def _points(file: StudyFile, entries: list[Entry], folder: Path) -> list[Point]:
    axes = {CASE_KEY: file.cases, **file.sweep} if file.cases else file.sweep
    points = []
    for combination in product(*axes.values()):
        swept = dict(zip(axes, combination, strict=True))
        data: Scenario | Path
        if file.cases:
            data = Path(from_folder(folder)(swept[CASE_KEY]))
        else:
            with located("scenario"):
                keys = {**file.scenario, **_taken_by(Scenario, swept)}
                data = Scenario(**with_paths(keys, from_folder(folder)))
        parameters = tuple(
            METHODS[entry.name].configure(
                entry.values | _placed(entry.name, _taken_by(METHODS[entry.name].parameters, swept), folder)
            )
            for entry in entries
        )
        points.append(Point({key: _text(value) for key, value in swept.items()}, data, parameters))
    return points


def _taken_by(model: type[Settings], swept: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in swept.items() if key in model.model_fields}


def _text(value: object) -> str:
    return json.dumps(value, default=str) if isinstance(value, bool | list) else str(value)


def _require_distinct(what: str, values: Any, fix: str = "") -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{what} lists {value!r} twice{fix}")
        seen.add(value)
