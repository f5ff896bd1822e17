"""summary.csv and differences.csv: the report's estimates, unrounded."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from shotbench.reports.summary import Points, Summary
from shotbench.studies.analysis.results_files import joined, write_csv
from shotbench.studies.analysis.statistics import Estimate
from shotbench.studies.analysis.stored_study import DIFFERENCES, SUMMARY

_MOST_PAIRS = 2000
_SPREAD = ("low", "high", "runs", "failed")
_MEAN_COLUMNS = (
    *("scope", "method", "role", "metric", "mean", *_SPREAD),
    *("method_rank", "failure_rate", "tuning_budget", "unscored"),
)
_DIFFERENCE_COLUMNS = (
    *("scope", "method", "against", "metric", "difference", *_SPREAD),
    *("verdict", "p_corrected", "unscored"),
)


def write_spreadsheets(summaries: list[Summary], folder: Path) -> None:
    keys = {key for summary in summaries for key in summary.record.keys}
    for name, rows, columns in (
        (SUMMARY, _means, _MEAN_COLUMNS),
        (DIFFERENCES, _differences, _DIFFERENCE_COLUMNS),
    ):
        # A user's parameter may have any name.
        own = [f"{column} (report)" if column in keys else column for column in columns]
        tables = [
            pd.DataFrame(list(rows(s)), columns=[*s.record.keys, *own], dtype=object) for s in summaries
        ]
        if not any(summary.record.unscored for summary in summaries):
            tables = [table.drop(columns=own[-1]) for table in tables]
        write_csv(folder / name, joined([summary.outcome for summary in summaries], tables))


def _means(summary: Summary) -> Iterator[list[Any]]:
    record = summary.record
    metrics = [metric["name"] for metric in record.metrics]
    for points, place in _scopes(summary):
        for method in record.methods:
            label, role = method["label"], "oracle" if method["oracle"] else "reference" * method["reference"]
            rate = None if record.no_better_than_flat is None else summary.scores.failures(label, points).rate
            budget = None if record.budgets is None else record.budgets.get(label, 1)
            for metric in (*metrics, "seconds"):
                rank = summary.ranks(metric).get(label) if points is None and metric in metrics else None
                mean = summary.mean(metric, label, points)
                yield [*place, label, role, metric, *_numbers(mean), rank, rate, budget, mean.unscored]


def _differences(summary: Summary) -> Iterator[list[Any]]:
    """Every metric over the whole experiment, and the first at each point, if they are ranked."""
    metrics = [metric["name"] for metric in summary.record.metrics if summary.is_ranked(metric["name"])]
    pairs = list(combinations(summary.order, 2))
    for points, place in _scopes(summary) if metrics else []:
        repeats = len(metrics if points is None else summary.points)
        kept = pairs if len(pairs) * repeats <= _MOST_PAIRS else pairs[: len(summary.order) - 1]
        for other, label in kept:
            for metric in metrics if points is None else metrics[:1]:
                difference, verdict = summary.verdict(metric, label, other, points)
                p = summary.scores.contest(metric, label, other, points).p_value
                yield [*place, label, other, metric, *_numbers(difference), verdict, p, difference.unscored]


def _scopes(summary: Summary) -> Iterator[tuple[Points, list[str]]]:
    """Each with its cells for the swept keys and for `scope`."""
    yield None, [*[""] * len(summary.record.keys), "all"]
    for index, point in enumerate(summary.points if summary.record.keys else ()):
        yield (index,), [*point.values(), "point"]


def _numbers(estimate: Estimate) -> list[float]:
    return [estimate.value, estimate.low, estimate.high, estimate.runs, estimate.failed]
