"""What each method costs in time and memory."""

import math

import pandas as pd

from shotbench.reports.cells import estimate_cell, method_cell, number_cell
from shotbench.reports.document import Block, Cell, Table, Text
from shotbench.reports.summary import Summary
from shotbench.reports.wording import sentences
from shotbench.studies.analysis.stored_study import OK, TIMING

_MEANS = {
    "seconds": "Reconstruction (s)",
    "cpu_seconds": "CPU time (s)",
    "calibration_seconds": "Calibration (s)",
}
_GREATEST = {"warmup_seconds": "Warm-up (s)", "peak_memory_mb": "Peak memory (MB)"}


def timing_blocks(summary: Summary) -> list[Block]:
    table, timing = summary.outcome.table, summary.outcome.timing
    if timing is None:
        return [Text("These results record only the time of the reconstruction itself.", "note")]
    rows = []
    for label in summary.order:
        own = timing[((table["method"] == label) & (table["status"] == OK)).to_numpy()]
        means = [estimate_cell(summary.mean(column, label), summary.reasons(label)) for column in _MEANS]
        greatest = [number_cell(float(own[column].max())) for column in _GREATEST]
        rows.append([method_cell(summary, label), *means, *greatest, _threads(own["threads"].dropna())])
    processors = sorted(set(timing["cpu"].dropna()) - {""})
    caption = sentences(
        f"The times are for one case. {summary.basis()}",
        "Reconstruction leaves out calibration (coil maps, which methods share) and warm-up (imports,",
        "compilation, training on another case). Warm-up and the worker's peak memory are the greatest of",
        "any run.",
        f"CPU: {'; '.join(processors)}." * bool(processors),
        f"{TIMING} has each run.",
    )
    return [Table("", ["Method", *_MEANS.values(), *_GREATEST.values(), "Threads"], rows, caption)]


def _threads(counts: pd.Series) -> Cell:
    if counts.empty:
        return Cell("–", math.nan)
    return Cell(" to ".join(f"{n:.0f}" for n in sorted({counts.min(), counts.max()})), counts.max())
