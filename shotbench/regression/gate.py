"""The regression gate: compares the current scores with a baseline."""

import json
from collections import Counter
from dataclasses import dataclass, field
from math import isinf, isnan
from pathlib import Path
from typing import Any

import numpy as np

from shotbench.core.errors import InputError, unknown_name
from shotbench.core.scenario import Scenario
from shotbench.core.scenario_paths import with_paths
from shotbench.regression.baseline import Baseline, RowKey, read_baseline, write_baseline
from shotbench.regression.display import check_html, check_repr
from shotbench.studies.analysis.statistics import badness
from shotbench.studies.execution.case_signature import alike
from shotbench.studies.spec.case_origin import CaseFile, CaseOrigin
from shotbench.studies.spec.tolerances import Tolerance, tolerance_of

WORSE, BETTER, FAILED, MISSING = "worse", "better", "failed", "missing"
SCENARIO_CHANGED, DATA_CHANGED = "scenario changed", "data changed"

WATCHED = ("sharpness",)
"""Metrics that join the default ones in the gate. A blur lowers the noise, so it can improve the others."""


@dataclass(eq=False)
class Measured(Baseline):
    """The current scores.

    `failures` has the reason for each row without scores. `best` says which values of each metric are best:
    "low", "high" or "one". A row lacks a metric that does not apply to its case, and `unscored` counts such
    rows for each metric. The metrics in `optional` are compared only where the baseline has them.
    """

    failures: dict[RowKey, str] = field(default_factory=dict)
    best: dict[str, str] = field(default_factory=dict)
    unscored: Counter[str] = field(default_factory=Counter)
    optional: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Finding:
    """A difference from the baseline in one row. Every `kind` except "better" fails the check."""

    kind: str
    method: str
    scenario: str
    seed: int
    text: str
    metric: str = ""
    baseline: float | None = None
    value: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class CheckResult:
    """The verdict of a check.

    Attributes:
        rows: each method, scenario and seed of the run or of the baseline.
        findings: the differences, each with `kind`, `method`, `scenario`, `seed`, `metric`, `baseline`,
            `value` and `text`.
        updated: whether the baseline was written.
        unscored: for each metric that does not apply to some cases, the number of rows without a value.
        unwatched: the default metrics that were not compared, because the baseline is older than they are.

    Example:
        >>> import shotbench
        >>> scenario = {"matrix": 16, "coils": 4, "shots": 2, "directions": 1}
        >>> study = {"methods": ["muse"], "metrics": ["nrmse"], "scenario": scenario}
        >>> shotbench.check(study, "baseline.json", update=True, jobs=1, progress=False)
        CheckResult(passed=True, updated=True, rows=1, findings=0)
    """

    rows: list[RowKey]
    findings: list[Finding]
    updated: bool = False
    unscored: dict[str, int] = field(default_factory=dict)
    unwatched: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.updated or all(finding.kind == BETTER for finding in self.findings)

    __repr__ = check_repr
    _repr_html_ = check_html


def definition(data: CaseOrigin) -> dict[str, Any]:
    """Return what a baseline stores of a scenario: its non-default keys, with file names but no folders."""
    if isinstance(data, CaseFile):
        keys = data.table(lambda path: Path(path).name)
    else:
        keys, defaults = with_paths(data.model_dump(), lambda path: Path(path).name), Scenario().model_dump()
        keys = {key: value for key, value in keys.items() if value is not None and value != defaults[key]}
    return json.loads(
        json.dumps({k: str(v) if isinstance(v, float) and isinf(v) else v for k, v in keys.items()})
    )


def load_baseline(path: Path, flag: str) -> Baseline:
    if not path.exists():
        raise InputError(f"{path}: there is no such baseline; write it with {flag}, and commit it")
    return read_baseline(path)


def check_tolerances(tolerances: dict[str, Tolerance], metrics: list[str]) -> None:
    for name in tolerances.keys() - set(metrics):
        raise unknown_name("metric in tolerances", name, metrics)


def update(path: Path, now: Measured) -> CheckResult:
    """Write the baseline, unless a run failed. An incomplete baseline would hide the missing rows."""
    if now.failures:
        findings = [Finding(FAILED, *row, reason) for row, reason in now.failures.items()]
        return CheckResult([*now.rows, *now.failures], findings)
    write_baseline(path, now)
    return CheckResult(list(now.rows), [], updated=True, unscored=dict(now.unscored))


def compare(now: Measured, baseline: Baseline, tolerances: dict[str, Tolerance]) -> CheckResult:
    rows = list(dict.fromkeys([*now.rows, *now.failures, *baseline.rows]))
    findings, unwatched = [], set()
    for row in rows:
        if (obstacle := _obstacle(row, now, baseline)) is not None:
            findings.append(Finding(obstacle[0], *row, obstacle[1]))
            continue
        ours, theirs = now.rows[row], baseline.rows[row]
        for metric in ours | theirs:
            value, old = ours.get(metric), theirs.get(metric)
            if old is None and metric in now.optional:
                unwatched.add(metric)
            elif value is None or old is None or isnan(old):
                lack = "the run does not measure it" if value is None else "the baseline has no value for it"
                findings.append(Finding(MISSING, *row, lack, metric, old, value))
            elif kind := _change(value, old, now.best[metric], tolerance_of(metric, tolerances)):
                share = f"{(value - old) / abs(old):+.1%}" if old and not isinf(old + value) else "changed"
                findings.append(Finding(kind, *row, share, metric, old, value))
    return CheckResult(rows, findings, unscored=dict(now.unscored), unwatched=sorted(unwatched))


def _obstacle(row: RowKey, now: Measured, baseline: Baseline) -> tuple[str, str] | None:
    """Return the kind and text of a finding if the row's scores cannot be compared, and otherwise None."""
    _, scenario, seed = row
    if row in now.failures:
        return FAILED, now.failures[row]
    if row not in now.rows or row not in baseline.rows:
        return MISSING, "the baseline has no such row" if row in now.rows else "the run has no such row"
    ours, theirs = now.scenarios[scenario], baseline.scenarios.get(scenario, {})
    if changed := [key for key in theirs | ours if ours.get(key) != theirs.get(key)]:
        steps = (
            f"{key} was {theirs.get(key, 'the default')} and is {ours.get(key, 'the default')}"
            for key in changed
        )
        return SCENARIO_CHANGED, "; ".join(steps)
    if not alike(now.signatures[scenario, seed], baseline.signatures.get((scenario, seed), [])):
        if "path" in ours:
            return DATA_CHANGED, "the case file contains other data"
        return (
            DATA_CHANGED,
            "the simulator, or a file that it reads, changed: this scenario and seed give other data",
        )
    return None


def _change(value: float, old: float, best: str, tolerance: Tolerance) -> str | None:
    if value == old:
        return None
    ours, theirs = badness(np.array([value, old]), best).tolist()
    # The extra 1e-6 allows for the rounding of the baseline's numbers.
    allowed = 0 if isinf(old) else (tolerance.relative + 1e-6) * abs(old) + tolerance.absolute
    return None if abs(ours - theirs) <= allowed else BETTER if ours < theirs else WORSE
