"""The parameters that tuning chose."""

from shotbench.reports.answers import budget_warning, edges_of
from shotbench.reports.cells import method_cell, number_cell, value_cells
from shotbench.reports.document import Block, Cell, Table, Text
from shotbench.reports.summary import Summary
from shotbench.reports.tables import MOST_ROWS, capped
from shotbench.reports.wording import describe_point, sentences, with_unit
from shotbench.studies.analysis.stored_study import TUNING

_MOST_WARNINGS = 8


def tuning_blocks(summary: Summary) -> list[Block]:
    record, warnings = summary.record, edges_of(summary.record)
    if not record.tuning:
        return []
    rows = [
        [
            *value_cells(choice["point"][key] for key in summary.swept),
            method_cell(summary, choice["method"]),
            Cell(
                describe_point(choice["values"]) or "none: every combination failed",
                note=f"at the edge: {', '.join(choice['edges'])}" * bool(choice["edges"]),
                tone="edge" * bool(choice["edges"]),
            ),
            number_cell(choice["score"]),
            Cell(str(choice["failed"]), choice["failed"]),
        ]
        for choice in record.tuning[:MOST_ROWS]
    ]
    header = [*map(with_unit, summary.swept), "Method", "Chosen", "Score in tuning", "Failed combinations"]
    caption = sentences(
        "A combination with a failed run cannot be chosen.", capped(len(record.tuning), "choices", TUNING)
    )
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warnings[_MOST_WARNINGS:] = [f"{TUNING} marks {more:,} more at an edge"]
    unequal = budget_warning(record)
    return [
        Text(f"Parameters were chosen by {record.tuned_on}. These data are not among those that are scored."),
        *([Text(f"{unequal[0].upper()}{unequal[1:]}.", "warning")] if unequal else []),
        *(Text(f"{warning}.", "warning") for warning in warnings),
        Table("Chosen values", header, rows, caption, folded=len(rows) > 12),
    ]
