"""The tables that span a whole study: its claims, its experiments, and what it compares."""

import math
from itertools import groupby

from shotbench.reports.document import Cell, Table
from shotbench.reports.summary import Summary
from shotbench.reports.wording import digits_apart, number, span
from shotbench.studies.analysis.stored_study import Verdict

_EXACT_DIGITS = 17


def claims(verdicts: list[Verdict], anchors: dict[str, str]) -> Table:
    """A claim's number leads to the experiment that its formula names first."""
    quoted = any(verdict.paper for verdict in verdicts)
    rows = [
        [
            Cell(str(position), position, link=_first_named(verdict.test, anchors)),
            Cell(verdict.verdict, strong=True, tone=verdict.verdict),
            Cell(verdict.claim, note=verdict.test),
            *[Cell(verdict.paper)] * quoted,
            _measured(verdict),
            Cell(_threshold(verdict)),
        ]
        for position, verdict in enumerate(verdicts, start=1)
    ]
    header = ["No.", "Verdict", "Claim, and what is measured", *["Paper"] * quoted, "Measured", "Threshold"]
    caption = (
        "A claim holds if the whole 95% interval meets its threshold, and fails if none of it does. "
        "Otherwise it is undecided, as it is with one seed or a failed run."
    )
    return Table("", header, rows, caption)


def experiments(summaries: list[Summary], anchors: dict[str, str]) -> Table:
    rows = []
    for summary in summaries:
        runs, failed = len(summary.outcome.table), len(summary.record.failures)
        rows.append(
            [
                Cell(summary.record.name, link=anchors[summary.record.name]),
                Cell(", ".join(summary.swept) or "–"),
                Cell(summary.metric["label"]),
                Cell(_ranking(summary), note=summary.basis() * (summary.units == 1)),
                Cell(
                    f"{runs:,}", runs, note=f"{failed:,} failed" * bool(failed), tone="failed" * bool(failed)
                ),
            ]
        )
    caption = "Oracles, the reference and methods with a failed or missing run have no rank."
    return Table("", ["Experiment", "Sweeps", "Metric", "Ranking", "Runs"], rows, caption)


def glossary(summaries: list[Summary]) -> list[Table]:
    methods = {
        (summary.names[method["label"]], method["name"], method["summary"]): None
        for summary in summaries
        for method in summary.record.methods
    }
    metrics = {(m["label"], m["name"], m["summary"]): None for s in summaries for m in s.record.metrics}
    return [
        Table("", [title, "Name", "What it is"], [list(map(Cell, row)) for row in rows])
        for title, rows in (("Method", methods), ("Metric", metrics))
    ]


def _first_named(formula: str, anchors: dict[str, str]) -> str:
    places = {formula.find(f", {name})"): anchor for name, anchor in anchors.items()}
    return places.get(min((place for place in places if place >= 0), default=0), "")


def _ranking(summary: Summary) -> str:
    ranks = summary.ranks(summary.metric["name"])
    places = [f"{rank}. {', '.join(labels)}" for rank, labels in groupby(ranks, ranks.__getitem__)]
    return "; ".join(places) or "none"


def _measured(verdict: Verdict) -> Cell:
    """With enough digits that rounding takes no number onto or across a threshold."""
    value, low, high = (math.nan if x is None else x for x in (verdict.measured, verdict.low, verdict.high))
    limits = [limit for limit in (verdict.at_least, verdict.at_most) if limit is not None]

    def is_faithful(digits: int) -> bool:
        pairs = [(x, float(f"{x:.{digits}g}")) for x in (value, low, high)]
        return all((x < t, x > t) == (shown < t, shown > t) for x, shown in pairs for t in limits)

    digits = next(filter(is_faithful, range(digits_apart(low, high), _EXACT_DIGITS)), _EXACT_DIGITS)
    return Cell(number(value, digits), value, span(low, high, digits), verdict.note)


def _threshold(verdict: Verdict) -> str:
    least, most = (
        "" if limit is None else f"{limit:.15g}".replace("-", "−")
        for limit in (verdict.at_least, verdict.at_most)
    )
    return f"{least} to {most}" if least and most else f"≥ {least}" if least else f"≤ {most}"
