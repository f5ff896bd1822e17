"""Whole studies."""

from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from shotbench.reports.render import render
from shotbench.reports.tables import describe_failure
from shotbench.studies.runner import run_study
from shotbench.studies.store import default_folder, load_outcome
from shotbench.studies.study import load_study


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyResult:
    """A finished study.

    Attributes:
        table: the rows of results.csv.
        folder: where everything was written.
        report: the path of report.html.
        failures: one message for each run that failed.
    """

    table: pd.DataFrame
    folder: Path
    report: Path
    failures: list[str]


def run(
    study: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    progress: bool = True,
) -> StudyResult:
    """Run a study file, or the bundled study of that name, and write its results and report to `out`.

    By default `out` is results/NAME, and `jobs` is the number of cores.
    """
    loaded = load_study(Path(study))
    folder = default_folder(loaded.name) if out is None else Path(out)
    outcome = run_study(loaded, folder, jobs, progress)
    table = outcome.table.copy()
    for key in outcome.record.keys:
        table[key] = _typed(table[key])
    failures = [describe_failure(failure) for failure in outcome.record.failures]
    return StudyResult(table=table, folder=folder, report=render(outcome, folder), failures=failures)


def report(folder: str | PathLike[str]) -> Path:
    """Render the report of a finished study again, computing nothing. Returns the path of report.html."""
    return render(load_outcome(Path(folder)), Path(folder))


def _typed(texts: pd.Series) -> pd.Series:
    """Swept numbers and booleans as such, just as they would come back from the CSV file."""
    if texts.isin(["true", "false"]).all():
        return texts == "true"
    for kind in (int, float):
        with suppress(ValueError):
            return texts.map(kind)
    return texts
