"""An experiment runs each method on each configuration and seed. A simple study has one experiment."""

from dataclasses import dataclass, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from shotbench.core.errors import InputError, located, unknown_name
from shotbench.core.limits import MAX_RUNS
from shotbench.core.own_code import is_own, names_code
from shotbench.core.patient_keys import PatientKeys
from shotbench.core.scenario import Scenario, changed
from shotbench.core.scenario_paths import from_folder, with_paths
from shotbench.plugins.global_settings import settings_restored
from shotbench.plugins.metrics import find_metric
from shotbench.plugins.recipes import NAMED
from shotbench.simulators.streams import checked_seed
from shotbench.studies.analysis.stored_study import CASE_KEY, COLUMNS, SCENARIO_KEY
from shotbench.studies.spec.case_origin import CaseFile, CaseOrigin, in_split, read_case_entry
from shotbench.studies.spec.entries import (
    Entry,
    check_lists,
    read_entry,
    require_distinct,
    require_one_line,
    text_of,
)
from shotbench.studies.spec.schema import ExperimentKeys

_FIRST_TUNING_SEED = 1_000_000


@dataclass(frozen=True, eq=False)
class Point:
    """One configuration of a sweep: a combination of `swept` values, and the `data` that it gives.

    `values` has the parameters of each entry, except the tuned ones.
    """

    swept: dict[str, Any]
    data: CaseOrigin
    values: tuple[dict[str, Any], ...]

    @property
    def labels(self) -> dict[str, str]:
        return {key: text_of(value) for key, value in self.swept.items()}


@dataclass(frozen=True, eq=False)
class Experiment:
    """One validated experiment.

    `metrics` are names that any process can look up, or None for the default metrics that suit the data.
    """

    name: str
    keys: ExperimentKeys
    entries: list[Entry]
    metrics: list[str] | None
    seeds: list[int]
    points: list[Point]
    reference: Entry | None
    single_band: bool
    tuning_seeds: list[int]
    tuning_cases: list[CaseFile]
    tuning_metric: str | None
    folder: Path

    def tuning_data(self, point: Point) -> list[tuple[CaseOrigin, int]]:
        """Return the (case, seed) pairs on which parameters are tuned for this configuration."""
        if isinstance(point.data, CaseFile):
            return [(case, 0) for case in self.tuning_cases]
        with located("tuning_scenario"):
            keys = with_paths(self.keys.tuning_scenario, from_folder(self.folder))
            data = changed(point.data, keys) if keys else point.data
        return [(in_split(data, "validation"), seed) for seed in self.tuning_seeds]


def read_entries(keys: ExperimentKeys, folder: Path) -> list[Entry]:
    entries = []
    for written in keys.methods:
        entry = read_entry(written, folder, keys.timeout)
        if keys.tuning_seeds in (0, ()):
            entry = replace(entry, keys=entry.keys.model_copy(update={"tune": {}}))
        entries.append(_with_defaults(entry, keys))
    require_distinct("methods", [entry.label for entry in entries], "; give each its own label")
    check_lists("sweep", keys.sweep)
    return entries


def count_runs(keys: ExperimentKeys, entries: list[Entry]) -> int:
    """Count the runs, including tuning runs, from the lengths of the lists alone."""
    scored = max(_count(keys.seeds), 0) * len(keys.cases or [0]) * len(entries)
    trials = sum(prod(map(len, entry.keys.tune.values())) for entry in entries if entry.keys.tune)
    tuning = trials * (len(keys.tuning_cases or ()) or max(_count(keys.tuning_seeds), 0))
    return (scored + tuning) * len(keys.scenarios or [0]) * prod(map(len, keys.sweep.values()))


def check_run_count(runs: int) -> None:
    if runs > MAX_RUNS:
        raise InputError(f"the study has {runs:,} runs, over the limit of {MAX_RUNS:,}")


@settings_restored()
def read_experiment(name: str, keys: ExperimentKeys, entries: list[Entry], folder: Path) -> Experiment:
    def placed(metric: str) -> str:
        return from_folder(folder)(metric) if names_code(metric) else metric

    metrics = None if keys.metrics is None else [placed(metric) for metric in keys.metrics]
    require_distinct("metrics", [find_metric(metric).name for metric in metrics or ()])
    tuning_metric = keys.tuning_metric and placed(keys.tuning_metric)
    if tuning_metric is not None:
        find_metric(tuning_metric)
    _check_sweep(keys, entries)
    seeds = _seeds(keys)
    tuning_seeds, tuning_cases = (
        _tuning_data(keys, seeds, folder) if any(e.keys.tune for e in entries) else ([], [])
    )
    points = _points(keys, entries, folder)
    with located("reference"):
        reference, single_band = _reference(keys, entries, folder)
    return Experiment(
        name,
        keys,
        entries,
        metrics,
        seeds,
        points,
        reference,
        single_band,
        tuning_seeds,
        tuning_cases,
        tuning_metric,
        folder,
    )


def _with_defaults(entry: Entry, keys: ExperimentKeys) -> Entry:
    chosen = keys.sweep.keys() | entry.keys.tune.keys()
    defaults = {
        key: v for key, v in keys.parameters.items() if key in entry.method.keys and key not in chosen
    }
    return replace(entry, values=entry.placed(defaults | entry.values))


def _reference(keys: ExperimentKeys, entries: list[Entry], folder: Path) -> tuple[Entry | None, bool]:
    """Return the method whose images replace the truth, and whether it gets single-band data."""
    if keys.reference is None:
        return None, False
    listed = {entry.label: entry for entry in entries}
    if isinstance(name := keys.reference, str):
        if name not in listed and name not in NAMED and not is_own(name, "methods"):
            raise unknown_name("method or label", name, [*listed, *NAMED])
        table: dict[str, Any] = {"name": name}
    else:
        table = dict(name)
    if not isinstance(single_band := table.pop("single_band", False), bool):
        raise InputError("single_band must be true or false")
    if single_band and keys.cases:
        raise InputError("single_band needs a scenario, since the slices of a case file are folded already")
    entry = listed.get(name) if isinstance(name, str) else None
    entry = entry or _with_defaults(read_entry(table, folder, keys.timeout), keys)
    if entry.keys.tune:
        raise InputError("it cannot be tuned, since the others are measured against it")
    entry.method.configure(entry.values)
    return entry, single_band


def _check_sweep(keys: ExperimentKeys, entries: list[Entry]) -> None:
    parameters = [key for entry in entries for key in entry.method.keys]
    for key in keys.sweep:
        if key not in Scenario.model_fields and not any(entry.method.takes_key(key) for entry in entries):
            raise unknown_name("sweep key", key, [*Scenario.model_fields, *parameters])
        if key in COLUMNS:
            raise InputError(
                f"{key!r} cannot be swept, since results.csv has such a column; rename the parameter"
            )
        for entry in entries:
            if key in entry.values or key in entry.keys.tune:
                how = "set" if key in entry.values else "tuned"
                raise InputError(f"{key!r} is both swept and {how} for method {entry.label}; keep one")
        for name, table in keys.scenarios.items():
            if key in table:
                raise InputError(f"{key!r} is both swept and set in the scenario {name!r}; keep one")
    if keys.cases and (
        keys.scenario or keys.scenarios or keys.tuning_scenario or _swept_scenario_keys(keys, entries)
    ):
        raise InputError("a study with cases can have no scenario keys, set or swept")


def _swept_scenario_keys(keys: ExperimentKeys, entries: list[Entry]) -> set[str]:
    """Return the swept keys that go to the scenario.

    The patient's keys are newer than users' functions may be. So where a function has a parameter of such a
    name, the sweep goes on meaning that parameter alone.
    """
    parameters = {key for entry in entries for key in entry.method.keys}
    return keys.sweep.keys() & Scenario.model_fields.keys() - (parameters & PatientKeys.model_fields.keys())


def _count(seeds: int | tuple[int, ...]) -> int:
    return seeds if isinstance(seeds, int) else len(seeds)


def _listed(name: str, seeds: int | tuple[int, ...], first: int) -> list[int]:
    if _count(seeds) < 1:
        raise InputError(f"{name} must be at least 1, or a list that is not empty")
    listed = list(range(first, first + seeds)) if isinstance(seeds, int) else [checked_seed(s) for s in seeds]
    require_distinct(name, listed)
    return listed


def _seeds(keys: ExperimentKeys) -> list[int]:
    if _count(keys.seeds) > 1 and keys.cases is not None:
        raise InputError("a case file has only one draw of noise and phase, so remove the key seeds")
    return _listed("seeds", keys.seeds, 0)


def _tuning_data(keys: ExperimentKeys, seeds: list[int], folder: Path) -> tuple[list[int], list[CaseFile]]:
    if keys.cases is not None and keys.tuning_cases is None:
        raise InputError("a grid must be tuned on other cases than those that are scored; list tuning_cases")
    if keys.tuning_cases is not None:
        if keys.cases is None:
            raise InputError("tuning_cases goes with cases; a scenario is tuned on tuning_seeds")
        return [], [read_case_entry(case, folder)[1] for case in keys.tuning_cases]
    listed = _listed("tuning_seeds", keys.tuning_seeds, _FIRST_TUNING_SEED)
    if shared := sorted(set(listed) & set(seeds)):
        raise InputError(f"seed {shared[0]} is both tuned on and scored; give other tuning_seeds")
    return listed, []


def _points(keys: ExperimentKeys, entries: list[Entry], folder: Path) -> list[Point]:
    cases = [read_case_entry(case, folder) for case in keys.cases or ()]
    require_distinct("cases", [label for label, _ in cases])
    for name in (*keys.scenarios, *dict(cases)):
        require_one_line(name, f"the name {name!r}")
    named: dict[str, dict[str, Any]] = {CASE_KEY: dict(cases), SCENARIO_KEY: keys.scenarios}
    axes = {key: list(table) for key, table in named.items() if table} | keys.sweep
    scenarios: dict[str, Scenario] = {}
    scenario_keys = _swept_scenario_keys(keys, entries)
    checked: set[tuple[str, str]] = set()
    points = []
    for combination in product(*axes.values()):
        swept = dict(zip(axes, combination, strict=True))
        if not cases:
            own = keys.scenarios.get(swept.get(SCENARIO_KEY, ""), {})
            own = own | {key: value for key, value in swept.items() if key in scenario_keys}
            if repr(own) not in scenarios:
                with located(f"scenario {swept.get(SCENARIO_KEY, '')}".strip()):
                    scenarios[repr(own)] = Scenario(**with_paths(keys.scenario | own, from_folder(folder)))
        values = tuple(entry.values | entry.placed(_taken(entry, keys, swept)) for entry in entries)
        for entry, fixed in zip(entries, values, strict=True):
            if (entry.label, repr(fixed)) not in checked:
                checked.add((entry.label, repr(fixed)))
                for tuned in entry.grid():
                    entry.method.configure(fixed | entry.placed(tuned))
        points.append(
            Point(swept, named[CASE_KEY][swept[CASE_KEY]] if cases else scenarios[repr(own)], values)
        )
    return points


def _taken(entry: Entry, keys: ExperimentKeys, swept: dict[str, Any]) -> dict[str, Any]:
    """Return the swept values that this method receives.

    A function with `**kwargs` receives a scenario key only if its signature names that key.
    """
    return {
        key: swept[key]
        for key in keys.sweep
        if key in entry.method.keys or (entry.method.takes_key(key) and key not in Scenario.model_fields)
    }
