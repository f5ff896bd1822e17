"""Plots in which each method's name stands beside its marks, so that twenty methods stay readable.

They are narrow, and their panels lie below each other, so they also fit a phone.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from shotbench.core.arrays import Array
from shotbench.reports.document import Picture
from shotbench.reports.figures.canvas import DPI, LETTER, label, picture, place, scale
from shotbench.reports.figures.estimates import estimates_of, omissions
from shotbench.reports.figures.style import Look, series_looks
from shotbench.reports.summary import ARTEFACT, NOISE, Points, Summary
from shotbench.reports.wording import listed, sentences, shortened

MOST_SERIES = 9
_MOST_SCATTERS = 4
# In inches.
_WIDTH, _LINE, _SERIES, _BELOW, _TITLE = 2.9, 0.18, 0.06, 0.55, 0.3
_LONGEST_NAME = 36


def rows_figure(summary: Summary) -> Picture:
    """Draw a row for each method in the order of the ranking, with a mark for each configuration."""
    metrics = [
        metric
        for metric in summary.record.metrics
        if metric is summary.metric or not (summary.splits_error and metric["name"] in (ARTEFACT, NOISE))
    ]
    groups, names = summary.groups(summary.swept), _names(summary, summary.order)
    looks = series_looks(len(groups))
    legend = [shortened(summary.title(points), 50) for points in groups.values() if summary.swept]
    left, height = LETTER * max(map(len, names)) + 0.2, len(names) * max(_LINE, _SERIES * len(groups) + 0.04)
    width = left + _WIDTH + 0.2
    across = max(1, int(width / (0.45 + LETTER * max(map(len, legend), default=0))))
    top = 0.1 + 0.2 * -(-len(legend) // across)
    figure = Figure(figsize=(width, top + len(metrics) * (height + _BELOW)), dpi=DPI)
    if legend:
        handles = [Line2D([], [], **look.line(joined=False)) for look in looks]
        spacing = {"handletextpad": 0.1, "columnspacing": 1, "borderaxespad": 0.1}
        figure.legend(handles, legend, loc="upper right", ncols=across, frameon=False, **spacing)
    drawn = np.array(
        [estimates_of(summary, m["name"], list(groups.values()), summary.order) for m in metrics]
    )
    rows = np.arange(len(names))
    shifts = 0.8 * ((np.arange(len(groups)) + 0.5) / len(groups) - 0.5)
    for index, (metric, own) in enumerate(zip(metrics, drawn, strict=True)):
        axes = place(figure, left, top + index * (height + _BELOW), _WIDTH, height)
        scale(axes, "x", own[..., :3])
        axes.set(ylim=(len(names) - 0.5, -0.5))
        axes.set_yticks(rows, names)
        axes.tick_params("y", length=0)
        axes.grid(False, axis="y")
        axes.barh(rows[::2], 1, 1, color="#ebebeb", zorder=0, transform=axes.get_yaxis_transform())
        for series, shift, look in zip(own.swapaxes(0, 1), shifts, looks, strict=True):
            _draw_row(axes, rows + shift, series, look)
        label(axes, metric["label"], "")
    return picture(figure, "scores-1", sentences(summary.basis(summary.unit == "case"), omissions(drawn)))


def _draw_row(axes: Axes, y: Array, estimates: Array, look: Look) -> None:
    value, low, high, failed = np.where(np.isfinite(estimates), estimates, np.nan).T
    axes.hlines(y, np.maximum(low, axes.get_xlim()[0]), high, color=look.colour, linewidth=0.9)
    for chosen, face in ((failed == 0, look.colour), (failed > 0, "white")):
        axes.plot(value[chosen], y[chosen], **look.line(joined=False), markerfacecolor=face, zorder=3)


def error_split_figure(summary: Summary, looks: dict[str, Look]) -> Picture | None:
    """Draw the artefact error against the noise error, for each configuration if there are few."""
    if not summary.splits_error:
        return None
    is_pooled = not 1 < len(summary.points) <= _MOST_SCATTERS
    groups: list[Points] = [None] if is_pooled else list(summary.groups(summary.swept).values())
    noise, artefact = (estimates_of(summary, name, groups) for name in (NOISE, ARTEFACT))
    titles = ["" if points is None else summary.title(points) for points in groups]
    figure = _scatters(summary, looks, (noise, artefact), ("Noise error", "Artefact error"), titles)
    caption = sentences(
        "The best methods lie at the lower left. Smoothing moves a method to the left and upwards, because",
        "it trades noise for an artefact.",
        "The marks are means over all configurations." * (is_pooled and len(summary.points) > 1),
        _without(summary),
        omissions(artefact),
    )
    return None if figure is None else picture(figure, "errors", caption)


def time_figure(summary: Summary, looks: dict[str, Look]) -> Picture | None:
    seconds, scores = (estimates_of(summary, name, [None]) for name in ("seconds", summary.metric["name"]))
    axis_labels = "Reconstruction time per case (s)", summary.metric["label"]
    figure = _scatters(summary, looks, (seconds, scores), axis_labels, [""])
    return (
        None
        if figure is None
        else picture(figure, "time", sentences("The marks are means.", _without(summary), omissions(scores)))
    )


def _scatters(
    summary: Summary,
    looks: dict[str, Look],
    estimates: tuple[Array, Array],
    axis_labels: tuple[str, str],
    titles: list[str],
) -> Figure | None:
    """Draw a panel for each title. `estimates` are those of x and y, as (method, panel, value and more)."""
    x, y = (own[..., 0] for own in estimates)
    shown = np.isfinite(x) & np.isfinite(y) & ~np.isin(summary.labels, _failed_methods(summary))[:, None]
    if shown.sum() < 2:
        return None
    names, above = _names(summary, summary.labels), _TITLE if any(titles) else 0.1
    height = max(2.1, 0.85 * _LINE * shown.sum(axis=0).max())
    step, width = above + height + _BELOW, 0.85 + _WIDTH + 0.35 + LETTER * max(map(len, names))
    figure = Figure(figsize=(width, step * len(titles)), dpi=DPI)
    for panel, title in enumerate(titles):
        axes = place(figure, 0.85, above + step * panel, _WIDTH, height)
        order = [method for method in np.argsort(y[:, panel]) if shown[method, panel]]
        scale(axes, "x", x[order, panel, None])
        scale(axes, "y", y[order, panel, None])
        # The names stand in the order of the heights, so few of their lines cross.
        for position, method in enumerate(order):
            look, point = looks[summary.labels[method]], (x[method, panel], y[method, panel])
            face = "white" if estimates[1][method, panel, 3] else look.colour
            axes.plot(*point, **look.line(joined=False), markerfacecolor=face, zorder=3, clip_on=False)
            end = 1.06, (position + 0.5) / len(order)
            start = (axes.transData + axes.transAxes.inverted()).transform(point)
            beside: dict[str, Any] = {"transform": axes.transAxes, "clip_on": False}
            axes.plot(*zip(start, end, strict=True), color=look.colour, linewidth=0.5, alpha=0.6, **beside)
            axes.plot(*end, **look.line(joined=False), **beside)
            axes.text(1.09, end[1], names[method], va="center", **beside)
        label(axes, *axis_labels, title)
    return figure


def _failed_methods(summary: Summary) -> list[str]:
    """Return the flat image and the methods that never beat it, which would squeeze the others together."""
    failures = {label: summary.scores.failures(label) for label in summary.labels if summary.flat}
    return [
        label for label, found in failures.items() if label in summary.flat or 0 < found.flat == found.runs
    ]


def _without(summary: Summary) -> str:
    failed = _failed_methods(summary)
    return f"The plot leaves out what is no better than a flat image: {listed(failed)}." if failed else ""


def _names(summary: Summary, labels: list[str]) -> list[str]:
    return [shortened(summary.names[method], _LONGEST_NAME) for method in labels]
