"""A study written out again with every default filled in."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w

from shotbench.core.own_code import names_code
from shotbench.core.scenario import Scenario
from shotbench.core.scenario_paths import from_folder, with_paths
from shotbench.metrics.comparison import MetricOptions
from shotbench.plugins.sent_objects import FILE_NAME, shown
from shotbench.studies.analysis.stored_study import CASE_KEY
from shotbench.studies.spec.case_origin import CaseFile
from shotbench.studies.spec.entries import Entry, with_method_paths
from shotbench.studies.spec.preflight import Plan
from shotbench.studies.spec.study import Study

_Change = Callable[[str], str]


def resolved_toml(study: Study, plans: list[Plan], folder: Path) -> str:
    """Return the text of a study file that gives the same runs when it is saved in `folder`."""

    def relative(path: str) -> str:
        if Path(path).name.startswith(FILE_NAME):
            return Path(path).name
        whole = Path(from_folder(study.path.parent)(path)).resolve()
        try:
            return Path(os.path.relpath(whole, folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return str(whole)

    document: dict[str, Any] = {
        "name": study.name,
        "description": study.description,
        "version": study.keys.version,
    }
    tables = {plan.experiment.name: _experiment(plan, relative) for plan in plans}
    document |= tables.get("") or {"experiments": tables}
    document |= {"claims": [claim.table for claim in study.claims], "tolerances": study.keys.tolerances}
    return tomli_w.dumps(_filled(document))


def _experiment(plan: Plan, relative: _Change) -> dict[str, Any]:
    def metric(name: str) -> str:
        return relative(name) if names_code(name) else name

    experiment, keys, sweep = plan.experiment, plan.experiment.keys, plan.experiment.keys.sweep
    table: dict[str, Any] = {
        "description": keys.description,
        "seeds": experiment.seeds,
        "metrics": list(map(metric, plan.metrics)),
    }
    table |= keys.model_dump(include={*MetricOptions.model_fields, "timeout", "shown_volume"})
    table["tuning_seeds"] = experiment.tuning_seeds
    table["tuning_cases"] = [case.table(relative) for case in experiment.tuning_cases]
    table["tuning_scenario"] = with_paths(keys.tuning_scenario, relative)
    table["notes"] = {e.label: keys.notes[e.label] for e in experiment.entries if e.label in keys.notes}
    table["tuning_metric"] = experiment.tuning_metric and metric(experiment.tuning_metric)
    if (reference := experiment.reference) is not None:
        table["reference"] = _method(reference, [reference.values], {}, relative)
        table["reference"]["single_band"] = experiment.single_band
    cases = {p.swept[CASE_KEY]: p.data for p in experiment.points if isinstance(p.data, CaseFile)}
    table["cases"] = [case.table(relative) | {"label": label} for label, case in cases.items()]
    if scenarios := [p.data.model_dump() for p in experiment.points if isinstance(p.data, Scenario)]:
        written = {key: value for key, value in keys.scenario.items() if key not in sweep}
        table["scenario"] = with_paths(_fixed(scenarios, sweep) | written, relative)
    table["scenarios"] = {name: with_paths(own, relative) for name, own in keys.scenarios.items()}
    table["sweep"] = {key: [with_paths({key: v}, relative)[key] for v in sweep[key]] for key in sweep}
    for key in sweep.keys() & {key for entry in experiment.entries for key in entry.method.parameters.reads}:
        table["sweep"][key] = list(map(relative, sweep[key]))
    table["methods"] = [
        _method(entry, [point.values[index] for point in experiment.points], sweep, relative)
        for index, entry in enumerate(experiment.entries)
    ]
    return _filled(table)


def _method(
    entry: Entry, uses: list[dict[str, Any]], sweep: dict[str, Any], relative: _Change
) -> dict[str, Any]:
    method, recipe, keys = entry.method, entry.recipe, entry.keys
    distinct = {repr(values): values for values in uses}.values()
    recorded = [
        method.configure(own | entry.placed(tuned)).recorded() for own in distinct for tuned in entry.grid()
    ]
    table: dict[str, Any] = {"name": shown(recipe.name), "label": entry.label}
    table |= {"timeout": keys.timeout, "train_on": keys.train_on}
    table["tune"] = {
        key: [_own_paths(entry, {key: v}, relative)[key] for v in keys.tune[key]] for key in keys.tune
    }
    if not recipe.built_in:
        table |= {
            "directory": relative(str(recipe.directory)),
            "depends": keys.depends,
            "warmup": keys.warmup,
        }
        table |= recipe.program.model_dump() if recipe.program else {}
    return _filled(table) | _own_paths(entry, _fixed(recorded, sweep | keys.tune), relative)


def _own_paths(entry: Entry, values: dict[str, Any], relative: _Change) -> dict[str, Any]:
    return with_method_paths(
        entry.method, values, lambda path: relative(from_folder(entry.recipe.directory)(path))
    )


def _fixed(points: list[dict[str, Any]], varied: dict[str, Any]) -> dict[str, Any]:
    """Return the values that are equal in all configurations, without the `varied` keys.

    The other keys must be compared too, because a swept key may change their defaults.
    """
    return {
        key: value
        for key, value in points[0].items()
        if value is not None and key not in varied and all(other.get(key) == value for other in points)
    }


def _filled(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value not in (None, "", [], (), {})}
