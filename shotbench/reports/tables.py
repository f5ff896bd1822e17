"""The scores of one experiment, as tables."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from shotbench.reports.caveats import registration_note
from shotbench.reports.cells import (
    budget_cell,
    estimate_cell,
    failures_cell,
    method_cell,
    metric_title,
    number_cell,
    score_cell,
    value_cells,
)
from shotbench.reports.document import Cell, Table
from shotbench.reports.summary import ARTEFACT, Summary
from shotbench.reports.wording import (
    counted,
    describe_point,
    first_few,
    listed,
    sentences,
    shortened,
    with_unit,
)
from shotbench.studies.analysis.stored_study import CASE_KEY, DIFFERENCES, RECORD, SCENARIO_KEY, SUMMARY

MOST_ROWS = 40
_MOST_COLUMNS = 8
_LONGEST_REASON = 600
_BOLD = "Bold marks the best method and those that tie with it."


def describe_failure(failure: dict[str, Any]) -> str:
    return f"{failure['method']} at {_place(failure)}: {failure['reason']}"


def capped(count: int, noun: str, file: str) -> str:
    return f"These are the first {MOST_ROWS} of {count:,} {noun}; {file} has all." * (count > MOST_ROWS)


def ranking(summary: Summary) -> Table:
    """If nothing is ranked, it has the means alone."""
    record, rows = summary.record, []
    has_rates = record.no_better_than_flat is not None
    further: dict[str, Callable[[Summary, str], Cell]] = {}
    if summary.metric["name"] != ARTEFACT and ARTEFACT in summary.scores.best:
        further["Rank by artefacts"] = partial(_rank_cell, metric=ARTEFACT)
    further |= {"Failure rate": failures_cell} if has_rates else {}
    further |= {"Tuning budget": budget_cell} if record.budgets else {}
    for label in summary.order:
        seconds = estimate_cell(summary.mean("seconds", label), summary.reasons(label))
        scores = [score_cell(summary, metric["name"], label) for metric in record.metrics]
        others = [cell(summary, label) for cell in further.values()]
        rows.append([method_cell(summary, label), *scores, seconds, *others])
    header = ["Method", *(metric_title(summary, metric) for metric in record.metrics), "Time (s)", *further]
    pooled = f"The {len(summary.points):,} configurations have equal weight in the means." * (
        summary.swept not in ([], [CASE_KEY])
    )
    if not summary.has_ranking:
        return Table("Means", header, rows, sentences(summary.basis(), pooled))
    caption = sentences(
        summary.basis(),
        pooled,
        f"The ranks follow the mean {summary.metric['label']}, and methods that tie share their places.",
        _BOLD,
        "A failure is a run that gave no image, or an image no better than a flat grey one." * has_rates,
        "The tuning budget is the number of combinations of parameters that were tried."
        * bool(record.budgets),
        "The other metrics are not ranked, because there is no reference image."
        * (record.blind and len(record.metrics) > 1),
        "An oracle is shown part of the truth, and has no rank." * bool(summary.oracles),
        f"The reference is {record.reference}: scores are against its images, not the truth."
        * (record.reference is not None),
        registration_note(record),
    )
    rows = [[_rank_cell(summary, label), *row] for label, row in zip(summary.order, rows, strict=True)]
    return Table("Ranking", ["Rank", *header], rows, caption)


def differences(summary: Summary) -> Table | None:
    """Each method against the first of the ranking."""
    if not summary.ranks(summary.metric["name"]) or len(summary.labels) < 2:
        return None
    (leader, *others), rows = summary.order, []
    metrics = [metric for metric in summary.record.metrics if summary.is_ranked(metric["name"])]
    for label in others:
        verdicts = [summary.verdict(metric["name"], label, leader) for metric in metrics]
        cells = [estimate_cell(difference, summary.reasons(label), word) for difference, word in verdicts]
        rows.append([method_cell(summary, label), *cells])
    caption = sentences(
        f"Each value is a method's score minus that of {leader} on the same data.",
        summary.basis(),
        (
            "The verdicts are corrected for the number of pairs and the intervals are not, so a tie can have "
            "an interval without zero."
        )
        * (summary.units > 1),
        "Where 1 is best, the verdict is on the distance from 1." * any(m["best"] == "one" for m in metrics),
        f"{DIFFERENCES} has other pairs.",
    )
    header = ["Method", *(f"Δ {metric['label']}" for metric in metrics)]
    return Table(f"Paired differences from {leader}", header, rows, caption)


def by_scenario(summary: Summary) -> Table | None:
    """The first metric's means alone, so that a dozen methods fit side by side."""
    if SCENARIO_KEY not in summary.record.keys:
        return None
    table = _by_keys(summary, summary.metric, [SCENARIO_KEY])
    others = [key for key in summary.swept if key != SCENARIO_KEY]
    caption = sentences(
        f"Means over {listed([counted(summary.units, summary.unit), *others])}.",
        _BOLD * summary.has_ranking,
        "The tables under Scores have the intervals." if summary.units > 1 else summary.basis(),
        capped(len(summary.values(SCENARIO_KEY)), "scenarios", SUMMARY),
    )
    rows = [[replace(cell, interval="") for cell in row] for row in table.rows]
    header = table.header
    if len(header) > _MOST_COLUMNS > len(rows):  # many methods fit better below each other
        header = ["Method", *(row[0].text for row in rows)]
        rows = [[method_cell(summary, m), *(row[i + 1] for row in rows)] for i, m in enumerate(summary.order)]
    return Table(f"{metric_title(summary, summary.metric)} by scenario", header, rows, caption)


def by_point(summary: Summary) -> list[Table]:
    """One for each metric, with a row per point of the sweep and a column per method."""
    basis, cap = summary.basis(each_case=True), capped(len(summary.points), "configurations", SUMMARY)
    return [
        replace(
            _by_keys(summary, metric, summary.swept),
            caption=sentences(basis, _BOLD * summary.is_ranked(metric["name"]), cap),
            folded=True,
        )
        for metric in summary.record.metrics
        if summary.swept
    ]


def time_by_point(summary: Summary) -> Table | None:
    if not summary.swept:
        return None
    rows = [
        [
            *value_cells(values),
            *(
                estimate_cell(summary.mean("seconds", label, points), summary.reasons(label, points))
                for label in summary.order
            ),
        ]
        for values, points in _first_groups(summary, summary.swept)
    ]
    caption = sentences(summary.basis(each_case=True), capped(len(summary.points), "configurations", SUMMARY))
    title = "Reconstruction time (s) in each configuration"
    return Table(title, _header(summary, summary.swept), rows, caption, folded=True)


def failures(summary: Summary) -> Table | None:
    """A row for each method and reason."""
    places: dict[tuple[str, str], list[str]] = {}
    for failure in summary.record.failures:
        places.setdefault((failure["method"], failure["reason"]), []).append(_place(failure))
    rows = [
        [
            method_cell(summary, label),
            Cell(f"{len(where):,}", len(where)),
            Cell(shortened(reason, _LONGEST_REASON)),
            Cell(first_few(where, 3)),
        ]
        for (label, reason), where in list(places.items())[:MOST_ROWS]
    ]
    header, caption = ["Method", "Runs", "Reason", "Where"], capped(len(places), "reasons", RECORD)
    return Table("Failed runs", header, rows, caption, folded=len(rows) > 6) if rows else None


def agreement(summary: Summary, example: int, where: str) -> Table | None:
    matrix = summary.outcome.images.get(f"{example}/truth/agreement")
    if matrix is None or len(matrix) < 2:
        return None
    rows = []
    for label, distances in zip(summary.labels, matrix, strict=True):
        cells = [
            Cell("failed", math.nan, tone="failed") if math.isnan(d) else number_cell(d) for d in distances
        ]
        rows.append([method_cell(summary, label), *cells])
    caption = (
        "Each value is the distance between two methods' diffusion-weighted images inside the mask, divided "
        "by the mean of their norms. Equal images give 0. Methods that agree may still share an artefact."
    )
    return Table(where, ["Method", *summary.names.values()], rows, caption, folded=example > 0)


def _by_keys(summary: Summary, metric: dict[str, Any], keys: list[str]) -> Table:
    rows = [
        [*value_cells(values), *(score_cell(summary, metric["name"], m, points) for m in summary.order)]
        for values, points in _first_groups(summary, keys)
    ]
    return Table(f"{metric_title(summary, metric)} in each configuration", _header(summary, keys), rows)


def _first_groups(summary: Summary, keys: list[str]) -> list[tuple[tuple[str, ...], tuple[int, ...]]]:
    return list(summary.groups(keys).items())[:MOST_ROWS]


def _header(summary: Summary, keys: list[str]) -> list[str]:
    methods = [summary.names[label] + " (added)" * (label in summary.added) for label in summary.order]
    return [*map(with_unit, keys), *methods]


def _rank_cell(summary: Summary, label: str, metric: str | None = None) -> Cell:
    ranks = summary.ranks(metric or summary.metric["name"])
    if label not in ranks:
        return Cell("–", math.nan)
    first = ranks[label]
    last = first + list(ranks.values()).count(first) - 1
    return Cell(f"{first}–{last}" if last > first else str(first), first, strong=label in summary.added)


def _place(failure: dict[str, Any]) -> str:
    return describe_point({**failure["point"], "seed": failure["seed"]})
