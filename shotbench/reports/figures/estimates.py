"""The means and intervals that plots draw."""

from collections.abc import Sequence

import numpy as np

from shotbench.core.arrays import Array
from shotbench.reports.summary import Points, Summary
from shotbench.reports.wording import sentences


def estimates_of(
    summary: Summary, metric: str, groups: Sequence[Points], labels: list[str] | None = None
) -> Array:
    """Return (method, group, value low high failed). A mean that lacks some configurations is NaN."""
    means = [
        [summary.mean(metric, method, points) for points in groups] for method in labels or summary.labels
    ]
    return np.array(
        [
            [(np.nan, np.nan, np.nan, 0) if m.left_out else (m.value, m.low, m.high, m.failed) for m in row]
            for row in means
        ]
    )


def omissions(estimates: Array) -> str:
    """Return the sentences of a caption that say which runs a plot leaves out."""
    value, failed = estimates[..., 0], estimates[..., 3] > 0
    return sentences(
        "An open mark leaves out failed runs." * bool((failed & np.isfinite(value)).any()),
        "Where every run failed there is no mark." * bool((failed & np.isnan(value)).any()),
        "Infinite scores are not drawn." * bool(np.isinf(value).any()),
    )
