"""How a finished study looks at the prompt and in a notebook."""

from pathlib import Path
from typing import Protocol

import pandas as pd

from shotbench.core.display import html_block, html_table, html_text
from shotbench.reports.wording import counted, number

_MOST_ROWS, _MOST_FAILURES = 40, 5


class FinishedStudy(Protocol):
    @property
    def table(self) -> pd.DataFrame: ...
    @property
    def claims(self) -> pd.DataFrame: ...
    @property
    def failures(self) -> list[str]: ...
    @property
    def folder(self) -> Path: ...
    @property
    def report(self) -> Path: ...


def study_repr(study: FinishedStudy) -> str:
    return (
        f"StudyResult(runs={len(study.table)}, failures={len(study.failures)}, folder={str(study.folder)!r})"
    )


def study_html(study: FinishedStudy) -> str:
    """Show the mean scores, the claims and the first failures."""
    means, failures = _means(study.table), study.failures
    parts = [html_table(means.head(_MOST_ROWS).itertuples(index=False), list(means.columns))]
    shown = f"These are the first {_MOST_ROWS} of {len(means)} rows. " * (len(means) > _MOST_ROWS)
    parts.append(html_text(f"{shown}Each score is a mean over the seeds. All runs are in .table."))
    if len(study.claims):
        parts.append(html_table(study.claims[["verdict", "claim"]].to_numpy(), ["verdict", "claim"]))
    if failures:
        parts.append(html_text(f"{counted(len(failures), 'run')} failed. All reasons are in .failures."))
        parts.append(html_table([failure] for failure in failures[:_MOST_FAILURES]))
    parts.append(html_text(f"The report is {study.report}"))
    return html_block(f"StudyResult: {counted(len(study.table), 'run')}", *parts)


def _means(table: pd.DataFrame) -> pd.DataFrame:
    """Return, as text, a row for each configuration and method. The scores follow the column `status`."""
    position = list(table.columns).index("status")
    keys, scores = [key for key in table.columns[:position] if key != "seed"], table.columns[position + 1 :]
    labels = [table[key].astype(object).where(table[key].notna(), "").map(_label) for key in keys]
    means = table[scores].apply(pd.to_numeric, errors="coerce").groupby(labels, sort=False).mean().map(number)
    means.insert(0, "successful runs", (table["status"] == "ok").groupby(labels, sort=False).sum())
    return means.reset_index(allow_duplicates=True)


def _label(value: object) -> str:
    """A column of whole numbers holds floats if some of its cells are empty."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
