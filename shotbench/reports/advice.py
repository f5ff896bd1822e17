"""The table that answers "which method, when?" for a study of several experiments."""

from shotbench.reports.document import Cell, Table
from shotbench.reports.figures.breakdown import has_map
from shotbench.reports.summary import ARTEFACT, Points, Summary
from shotbench.reports.tables import MOST_ROWS
from shotbench.reports.wording import counted, number, sentences

_NEARLY = 1.2


def which_method(summaries: list[Summary], anchors: dict[str, str]) -> Table | None:
    """Return a row for each configuration, if all experiments rank by the same error.

    An experiment with a map of its configurations is left to that map.
    """
    metric = summaries[0].metric
    if metric["best"] != "low" or any(summary.metric != metric for summary in summaries):
        return None
    shown = [summary for summary in summaries if not has_map(summary)]
    has_artefacts, has_oracles = any(s.splits_error for s in shown), any(s.best_oracle for s in shown)
    rows = [
        [
            Cell(
                ": ".join(filter(None, [summary.record.name, summary.title(points)])),
                link=anchors[summary.record.name],
            ),
            _best(summary, metric["name"], points),
            *[_best(summary, ARTEFACT, points) if summary.splits_error else Cell("–")] * has_artefacts,
            _fastest(summary, points),
            *[_oracle(summary, points)] * has_oracles,
        ]
        for summary in shown
        for points in summary.groups(summary.swept).values()
        if summary.ranks(metric["name"], points)
    ]
    if not 1 < len(rows) <= MOST_ROWS:
        return None
    header = ["Scan", "Lowest error", *["Fewest artefacts"] * has_artefacts, "Fast and nearly as good"]
    caption = sentences(
        f"The error is the mean {metric['label']}.",
        "The third column gives the artefact error." * has_artefacts,
        f"The fast choice is the fastest method whose error is at most {_NEARLY} times the lowest.",
        "A tie means that the seeds cannot tell the methods apart.",
    )
    return Table("Which method, when?", header + ["Oracle"] * has_oracles, rows, caption)


def _best(summary: Summary, metric: str, points: Points) -> Cell:
    first, *ties = summary.best(metric, points)
    note = number(summary.mean(metric, first, points).value)
    if ties:
        note += f"; ties with {ties[0] if len(ties) == 1 else counted(len(ties), 'other')}"
    return Cell(first, note=note, strong=metric == summary.metric["name"])


def _fastest(summary: Summary, points: Points) -> Cell:
    name = summary.metric["name"]
    errors = {label: summary.mean(name, label, points).value for label in summary.ranks(name, points)}
    near = [label for label, error in errors.items() if error <= _NEARLY * min(errors.values())] or [*errors]
    # Shipped times are from another machine, so they cannot be compared with those of this one.
    near = [label for label in near if label in summary.record.shipped] or near
    seconds = {label: summary.mean("seconds", label, points).value for label in near}
    fastest = min(seconds, key=seconds.__getitem__)
    return Cell(fastest, note=f"{number(errors[fastest])} in {number(seconds[fastest], 2)} s")


def _oracle(summary: Summary, points: Points) -> Cell:
    if summary.best_oracle is None:
        return Cell("–")
    mean = summary.mean(summary.metric["name"], summary.best_oracle, points).value
    return Cell(number(mean), mean, note=summary.best_oracle)
