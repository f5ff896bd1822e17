"""The values that the methods chose from the data."""

from shotbench.reports.cells import method_cell
from shotbench.reports.document import Block, Cell, Table
from shotbench.reports.summary import Summary
from shotbench.studies.analysis.stored_study import USED


def used_blocks(summary: Summary) -> list[Block]:
    spans = {(u["method"], u["parameter"]): _span(u["least"], u["greatest"]) for u in summary.record.used}
    if not spans:
        return []
    names = list(dict.fromkeys(name for _, name in spans))
    rows = [
        [method_cell(summary, label), *(Cell(spans.get((label, name), "–")) for name in names)]
        for label in summary.order
        if any((label, name) in spans for name in names)
    ]
    caption = (
        f"The range over all runs and volumes. lam is λ in the units of the data. {USED} has each value."
    )
    return [Table("", ["Method", *names], rows, caption)]


def _span(least: float, greatest: float) -> str:
    ends = (str(end).lower() if isinstance(end, bool) else f"{end:.3g}" for end in (least, greatest))
    return (" or " if isinstance(least, bool) else " to ").join(dict.fromkeys(ends))
