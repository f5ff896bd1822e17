"""A map for each method of the first metric over two swept keys."""

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import LogLocator, NullLocator

from shotbench.core.arrays import Array
from shotbench.reports.document import Picture
from shotbench.reports.figures.canvas import LETTER, picture, place, wrapped
from shotbench.reports.summary import Summary
from shotbench.reports.wording import DIGITS, counted, number, sentences, shortened, with_unit
from shotbench.studies.analysis.stored_study import SUMMARY

_FEWEST_CELLS, _MOST_ANNOTATED = 8, 8
_BROKEN = 2
_CELL = (0.5, 0.3)
_CORNER = ((0.98, 0.97), (0.77, 0.97), (0.98, 0.62))
_LEFT, _ABOVE, _BELOW, _BAR = 0.7, 0.45, 0.5, 1.3
_PAGE = 11


def has_map(summary: Summary) -> bool:
    is_grid = len(summary.swept) == 2 and all(map(summary.is_numeric, summary.swept))
    return is_grid and len(summary.points) >= _FEWEST_CELLS and not summary.record.blind


def breakdown_map(summary: Summary) -> Picture | None:
    if not has_map(summary):
        return None
    metric, sizes = summary.metric, [len(summary.values(key)) for key in summary.swept]
    means, failed = grids(summary)
    if not np.isfinite(means).any():
        return None
    broken, colours = over_the_oracle(summary, means, failed), _colours(means, metric["best"])
    width, height = (cell * min(size, _MOST_ANNOTATED) for cell, size in zip(_CELL, sizes, strict=True))
    rows = -(-len(means) // int(_PAGE / (_LEFT + width)))
    columns, step_x, step_y = -(-len(means) // rows), _LEFT + width, _ABOVE + height + _BELOW
    figure = Figure(figsize=(columns * step_x + _BAR, rows * step_y), dpi=130)
    for index, method in enumerate(summary.order):
        row, column = divmod(index, columns)
        axes = place(figure, _LEFT + column * step_x, _ABOVE + row * step_y, width, height)
        _cells(axes, means[index], failed[index], broken[index], colours)
        _frame(axes, summary, first=column == 0)
        axes.set_title(wrapped(summary.names[method], int(width / LETTER) + 4), y=1)
    length = height if rows == 1 else max(height, 1.6)
    bar = figure.colorbar(colours, place(figure, columns * step_x + 0.2, _ABOVE, 0.14, length), format="%g")
    bar.set_label(wrapped(metric["label"], 22) + "\n(log scale)" * isinstance(colours.norm, LogNorm))
    if isinstance(colours.norm, LogNorm):
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=6))
        bar.ax.yaxis.set_minor_locator(NullLocator())
    caption = sentences(
        f"The mean {metric['label']} over {counted(summary.units, summary.unit)}, on a shared scale.",
        f"A white corner marks a mean of more than twice that of the oracle, {summary.best_oracle}."
        if summary.best_oracle and metric["best"] == "low"
        else "",
        f"{SUMMARY} has the intervals." if summary.units > 1 else summary.basis(),
        "† leaves out failed runs, and a grey cell has none that finished." * bool(failed.any()),
    )
    return picture(figure, "map", caption)


def grids(summary: Summary) -> tuple[Array, Array]:
    """The means and the counts of failed runs: (method as ranked, second key, first key)."""
    groups, (xs, ys) = summary.groups(summary.swept), map(summary.values, summary.swept)
    name = summary.metric["name"]
    means = [summary.mean(name, method, groups[x, y]) for method in summary.order for y in ys for x in xs]
    values, failed = np.array([(mean.value, mean.failed) for mean in means]).T.reshape(
        2, -1, len(ys), len(xs)
    )
    return values, failed


def over_the_oracle(summary: Summary, means: Array, failed: Array) -> Array:
    """Only an error can be doubled, and only a mean without failed runs is a fair reference."""
    if summary.best_oracle is None or summary.metric["best"] != "low":
        return np.zeros(means.shape, bool)
    oracle = summary.order.index(summary.best_oracle)
    return (means > _BROKEN * means[oracle]) & (failed[oracle] == 0)


def _colours(means: Array, best: str) -> ScalarMappable:
    """Darker is worse."""
    finite = means[np.isfinite(means)]
    low, high = finite.min(), finite.max()
    if best == "one":
        reach = np.abs(finite - 1).max() or 1
        return ScalarMappable(Normalize(1 - reach, 1 + reach), sns.color_palette("vlag", as_cmap=True))
    norm = LogNorm(low, high) if 0 < 4 * low < high else Normalize(low, high if high > low else low + 1)
    return ScalarMappable(norm, sns.color_palette("mako_r" if best == "low" else "mako", as_cmap=True))


def _cells(axes: Axes, means: Array, failed: Array, broken: Array, colours: ScalarMappable) -> None:
    rgba = colours.to_rgba(np.clip(means, colours.norm.vmin, colours.norm.vmax))
    rgba[np.isnan(means)] = (0.85, 0.85, 0.85, 1)
    is_coarse = max(means.shape) <= _MOST_ANNOTATED
    if is_coarse:
        axes.pcolormesh(rgba, edgecolors="white", linewidth=0.5)
    else:
        axes.pcolorfast(np.arange(means.shape[1] + 1), np.arange(means.shape[0] + 1), rgba)
    corners = Path.make_compound_path_from_polys(np.argwhere(broken.T)[:, None] + np.array(_CORNER))
    axes.add_artist(PathPatch(corners, facecolor="white", edgecolor="black", linewidth=0.5))
    for (y, x), mean in np.ndenumerate(means):
        text = "†" * bool(failed[y, x] and not np.isnan(mean))
        if is_coarse:
            text = number(mean, DIGITS if abs(mean) >= 0.1 else 2) + text
            text = "failed" if np.isnan(mean) and failed[y, x] else text
        if text:
            ink = "black" if rgba[y, x, :3] @ (0.3, 0.59, 0.11) > 0.5 else "white"
            axes.text(x + 0.5, y + 0.45, text, ha="center", va="center", color=ink, size=7.5)


def _frame(axes: Axes, summary: Summary, first: bool) -> None:
    for axis, key in zip((axes.xaxis, axes.yaxis), summary.swept, strict=True):
        values = summary.values(key)
        step = -(-len(values) // _MOST_ANNOTATED)
        axis.set_ticks(np.arange(len(values))[::step] + 0.5, values[::step])
        axis.set_label_text(shortened(with_unit(key), 28) if first or axis is axes.xaxis else "")
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
