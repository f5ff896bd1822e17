"""Plots of the scores against the swept keys."""

import numpy as np
from matplotlib.axes import Axes

from shotbench.core.arrays import Array
from shotbench.reports.document import Picture
from shotbench.reports.figures.canvas import LETTER, label, panels, picture, scale
from shotbench.reports.figures.estimates import estimates_of, omissions
from shotbench.reports.figures.named_plots import MOST_SERIES, rows_figure
from shotbench.reports.figures.style import Look
from shotbench.reports.summary import Summary
from shotbench.reports.wording import describe_point, listed, sentences, shortened, with_unit
from shotbench.studies.analysis.stored_study import CASE_KEY

_MOST_FACETS, _MOST_PANELS, _MOST_KEYS, _MOST_TICKS = 4, 12, 3, 24
_MOST_CURVES, _LEAST_GAP = 8, 0.08


def score_figures(summary: Summary, looks: dict[str, Look]) -> list[Picture]:
    """Return one figure if it can show every configuration, and otherwise one for each swept key.

    Curves suit a numeric key and a few methods. Otherwise each method gets a row of its own.
    """
    if summary.outcome.table["seconds"].isna().all():
        return []
    suits_curves = any(map(summary.is_numeric, summary.swept)) and len(summary.labels) <= _MOST_CURVES
    if len(summary.points) <= MOST_SERIES and not suits_curves:
        return [rows_figure(summary)]
    keys = sorted(summary.swept, key=lambda key: (-len(summary.values(key)), not summary.is_numeric(key)))
    facets = len(summary.groups(keys[1:]))
    if facets <= _MOST_FACETS and facets * len(summary.record.metrics) <= _MOST_PANELS:
        return [_curves(summary, looks, keys[0], keys[1:], "scores-1")]
    return [
        _curves(summary, looks, key, [], f"scores-{n}") for n, key in enumerate(keys[:_MOST_KEYS], start=1)
    ]


def _curves(summary: Summary, looks: dict[str, Look], key: str, others: list[str], name: str) -> Picture:
    metrics, facets, groups = summary.record.metrics, summary.groups(others), summary.groups([*others, key])
    values, joined = summary.values(key), summary.is_numeric(key)
    positions, spacing = _positions(values) if joined else (np.linspace(0, 1, len(values)), "")
    step = -(-len(values) // (8 if joined and len(values) > 12 else _MOST_TICKS))
    ticks = [shortened(value, 28) for value in values[::step]]
    wide = not joined and len(values) * len(summary.labels) > 20
    size, gap = (8.5 if wide else 2.5, 2.1), np.diff(positions).min()
    longest = LETTER * max(map(len, ticks))
    slanted = longest > 0.95 * size[0] * gap * step / (1 + gap)
    count = len(facets) * len(metrics)
    figure, grid = panels(
        count,
        1 if wide else _columns(len(facets) if len(facets) > 1 else count),
        {text: looks[method].line(joined) for method, text in summary.names.items()},
        size,
        above=0.45 if others else 0.15,
        below=0.55 + 0.6 * longest * slanted,
        left=max(0.85, 0.75 * longest * slanted),
    )
    # Side by side at each value, so that no interval hides another.
    shifts = (np.arange(len(summary.labels)) + 0.5) / len(summary.labels) - 0.5
    shifts *= min(0.25 * gap, 0.012 * len(shifts)) if joined else 0.7 * gap
    margin, drawn = 0.07 if joined else gap / 2, []
    for row, metric in enumerate(metrics):
        estimates = [estimates_of(summary, metric["name"], [groups[*f, v] for v in values]) for f in facets]
        drawn.append(estimates)
        for axes, facet, own in zip(grid[row * len(facets) :], facets, estimates, strict=False):
            scale(axes, "y", np.array(estimates)[..., :3])
            axes.set_xlim(-margin, 1 + margin)
            axes.set_xticks(positions[::step], ticks)
            if slanted:
                axes.tick_params("x", labelrotation=35, labelrotation_mode="xtick")
            axes.grid(False, axis="x")
            for position in positions[1::2] if wide else ():
                axes.axvspan(position - gap / 2, position + gap / 2, color="#efefef", linewidth=0, zorder=0)
            for method, shift, line in zip(summary.labels, shifts, own, strict=True):
                _draw(axes, positions + shift, line, looks[method], joined)
            label(
                axes, with_unit(key), metric["label"], describe_point(dict(zip(others, facet, strict=True)))
            )
    pooled = [other for other in summary.swept if other not in (key, *others)]
    caption = sentences(
        f"The scores for each value of {key}{spacing}.",
        f"They are averaged over {listed(pooled)}." if pooled else "",
        summary.basis(each_case=CASE_KEY in (key, *others)),
        "The marks of the methods are shifted a little, so that they do not overlap."
        * (joined and len(shifts) > 1),
        omissions(np.array(drawn)),
    )
    return picture(figure, name, caption)


def _draw(axes: Axes, x: Array, estimates: Array, look: Look, joined: bool) -> None:
    value, low, high, failed = np.where(np.isfinite(estimates), estimates, np.nan).T
    bars = np.column_stack([np.maximum(low, axes.get_ylim()[0]), high, np.full(len(x), np.nan)])
    axes.plot(np.repeat(x, 3), bars.ravel(), color=look.colour, linewidth=0.9)
    axes.plot(x, value, **look.line(joined), markevery=list(failed == 0), zorder=3)
    if failed.any():
        axes.plot(x[failed > 0], value[failed > 0], **look.line(False), markerfacecolor="white", zorder=3)


def _positions(values: list[str]) -> tuple[Array, str]:
    """From 0 to 1, on a linear or else a logarithmic axis if that keeps them apart; and which it is."""
    numbers, even = np.array(list(map(float, values))), np.linspace(0, 1, len(values))
    with np.errstate(all="ignore"):
        for spaced, words in ((numbers, ""), (np.log(numbers), " on a logarithmic axis")):
            positions = (spaced - spaced[0]) / (spaced[-1] - spaced[0])
            if np.diff(positions).min() >= min(_LEAST_GAP, even[1] / 2):
                return positions, words
    return even, ", with its values evenly spaced"


def _columns(count: int) -> int:
    return 2 if count == 4 else min(count, 3)
