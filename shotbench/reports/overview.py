"""The tables that span a whole study: its claims, its experiments, and what it compares."""

import math
from itertools import groupby

from shotbench.reports.document import Cell, Table
from shotbench.reports.summary import Summary
from shotbench.reports.wording import digits_apart, number, sentences, span
from shotbench.studies.analysis.stored_study import NOT_TESTABLE, Verdict

_EXACT_DIGITS = 17


def claims(verdicts: dict[int, Verdict], anchors: dict[str, str]) -> Table:
    """Return the table of the `verdicts`. Each one's number links to the first experiment in its formula."""
    quoted = any(verdict.paper or verdict.is_of_a_paper for verdict in verdicts.values())
    rows = [
        [
            Cell(str(position), position, link=_first_named(verdict.test, anchors)),
            Cell(verdict.verdict, strong=True, tone=verdict.verdict.replace(" ", "-")),
            Cell(verdict.claim, note=sentences(_reason(verdict), verdict.test)),
            *[Cell(verdict.paper or verdict.source, note=verdict.source * bool(verdict.paper))] * quoted,
            _measured(verdict),
            Cell(_threshold(verdict)),
        ]
        for position, verdict in verdicts.items()
    ]
    header = ["No.", "Verdict", "Claim, and what is measured", *["Paper"] * quoted, "Measured", "Threshold"]
    caption = sentences(
        "A claim holds if the whole 95% interval meets its threshold, and fails if none of it does.",
        "Otherwise it is undecided, as it is with one seed or a failed run.",
        "Where a claim is not testable, the measurement is given for information only."
        * any(verdict.verdict == NOT_TESTABLE for verdict in verdicts.values()),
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
        (s.names[m["label"]], m["name"], sentences(m["summary"], s.record.notes.get(m["label"], ""))): None
        for s in summaries
        for m in s.record.methods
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


def _reason(verdict: Verdict) -> str:
    """Return why the claim is not testable, or "" if it is."""
    return f"{verdict.note.rstrip('.')}." * (verdict.verdict == NOT_TESTABLE)


def _measured(verdict: Verdict) -> Cell:
    """With enough digits that rounding takes no number onto or across a threshold."""
    value, low, high = (math.nan if x is None else x for x in (verdict.measured, verdict.low, verdict.high))
    limits = [limit for limit in (verdict.at_least, verdict.at_most) if limit is not None]

    def is_faithful(digits: int) -> bool:
        pairs = [(x, float(f"{x:.{digits}g}")) for x in (value, low, high)]
        return all((x < t, x > t) == (shown < t, shown > t) for x, shown in pairs for t in limits)

    digits = next(filter(is_faithful, range(digits_apart(low, high), _EXACT_DIGITS)), _EXACT_DIGITS)
    return Cell(number(value, digits), value, span(low, high, digits), verdict.note * (not _reason(verdict)))


def _threshold(verdict: Verdict) -> str:
    least, most = (
        "" if limit is None else f"{limit:.15g}".replace("-", "−")
        for limit in (verdict.at_least, verdict.at_most)
    )
    return f"{least} to {most}" if least and most else f"≥ {least}" if least else f"≤ {most}" if most else "–"
