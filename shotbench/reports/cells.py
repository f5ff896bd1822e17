"""Table cells for methods, estimates and swept values."""

import math
from collections.abc import Iterable
from typing import Any

from shotbench.reports.document import Cell
from shotbench.reports.summary import Points, Summary
from shotbench.reports.wording import as_number, digits_apart, number, span
from shotbench.studies.analysis.statistics import Estimate

_MARKS = {"low": "↓", "high": "↑", "one": "→ 1"}


def metric_title(summary: Summary, metric: dict[str, Any]) -> str:
    mark = f"\N{NO-BREAK SPACE}{_MARKS[metric['best']]}"
    return str(metric["label"]) + mark * summary.is_ranked(metric["name"])


def method_cell(summary: Summary, label: str) -> Cell:
    if label in summary.added:
        return Cell(summary.names[label], note="added", strong=True, tone="added")
    return Cell(summary.names[label])


def value_cells(texts: Iterable[str]) -> list[Cell]:
    return [Cell(text, as_number(text)) for text in texts]


def number_cell(value: float | None) -> Cell:
    return Cell("–", math.nan) if value is None else Cell(number(value), value)


def failures_cell(summary: Summary, label: str) -> Cell:
    found = summary.scores.failures(label)
    if not found.runs:
        return number_cell(None)
    counts = {"with no image": found.crashed, "no better than flat": found.flat}
    note = "; ".join(f"{count:,} of {found.runs:,} {kind}" for kind, count in counts.items() if count)
    return Cell(f"{100 * found.rate:.3g}%", found.rate, note=note)


def budget_cell(summary: Summary, label: str) -> Cell:
    count = (summary.record.budgets or {}).get(label, 1)
    return Cell(f"{count:,}" if count > 1 else "not tuned", count)


def estimate_cell(estimate: Estimate, reasons: tuple[str, ...], remark: str = "", best: bool = False) -> Cell:
    """It always says how many runs it leaves out."""
    digits = digits_apart(estimate.low, estimate.high)
    failed = f"{estimate.failed} of {estimate.runs} failed" * bool(estimate.failed)
    valued = estimate.runs - estimate.failed - estimate.unscored
    partial = (f"from {valued} of {estimate.runs} runs" if valued else "no value") * bool(estimate.unscored)
    left_out = ("left out" + f" of {estimate.left_out} runs" * bool(estimate.runs)) * bool(estimate.left_out)
    return Cell(
        number(estimate.value, digits),
        estimate.value,
        span(estimate.low, estimate.high, digits),
        "; ".join(filter(None, [remark, partial, left_out, failed])),
        strong=best,
        tone="failed" if failed else "best" * best,
        reasons=reasons,
    )


def score_cell(summary: Summary, metric: str, label: str, points: Points = None) -> Cell:
    """The best is strong, and so are its ties, which are called that."""
    best = summary.best(metric, points) if len(summary.ranks(metric, points)) > 1 else []
    remark = "tie" * (label in best and len(best) > 1)
    return estimate_cell(
        summary.mean(metric, label, points), summary.reasons(label, points), remark, label in best
    )
