"""Lays out rows of images, each with its colour bar, as one Matplotlib figure."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import ceil, sqrt

import matplotlib.style
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from shotbench.core.arrays import Array
from shotbench.reports.figures.canvas import LETTER, place, wrapped
from shotbench.reports.figures.viewport import Viewport
from shotbench.reports.figures.window import ShownFigure

MOST_TILES = 9
_MOST_COLUMNS = 6
_SIDE, _GAP, _HEADING, _BAR, _TOP = 2.2, 0.1, 0.42, 1.15, 0.3  # in inches
_SETTINGS = {"font.size": 9, "axes.titlesize": 9, "axes.labelsize": 8, "text.parse_math": False}
_BADGE = {"color": "white", "fontsize": 7, "bbox": {"facecolor": "black", "linewidth": 0, "pad": 1}}


@dataclass(frozen=True, eq=False)
class Panel:
    """One cell. `tiles` are its images (y, x) or (y, x, rgb), by a short label that may be empty."""

    title: str
    tiles: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Row:
    """Panels by column, on one scale.

    Attributes:
        colours: the name of a colour map, or None if the images are RGB.
        missing: the colour of values that are not finite.
    """

    label: str
    colours: str | None
    limits: tuple[float, float]
    panels: dict[int, Panel] = field(default_factory=dict)
    missing: str = "magenta"


def sheet(title: str, rows: list[Row], viewport: Viewport, sampling: Callable[[Axes], None] | None) -> Figure:
    """Draw the `rows` below each other, or side by side if there is only one column.

    The `sampling` goes into the first cell of the second row, which the caller leaves empty, or else last.
    """
    rows = [row for row in rows if row.panels]
    columns = 1 + max((column for row in rows for column in row.panels), default=0)
    bands = ceil(columns / _MOST_COLUMNS)
    across = ceil(columns / bands)
    width, height = _SIDE / max(1, viewport.shape**0.5), _SIDE * min(viewport.shape, viewport.shape**0.5)
    line = max(height, 1.5) + _HEADING + _GAP
    block = across * (width + _GAP) + _BAR

    parts = [
        (row, {column % across: panel for column, panel in row.panels.items() if column // across == band})
        for band in range(bands)
        for row in rows
    ]
    parts = [(row, panels) for row, panels in parts if panels]
    if columns == 1:
        corners = [(_GAP + block * index, _TOP + _HEADING) for index in range(len(parts) + 1)]
        size = (corners[-1][0] + (width + _GAP) * (sampling is not None), _TOP + line)
    else:
        corners = [(_GAP, _TOP + _HEADING + line * index) for index in range(len(parts))]
        size = (_GAP + block, _TOP + line * len(parts))

    with matplotlib.style.context(["default", _SETTINGS]):
        figure = ShownFigure(figsize=(max(size[0], LETTER * 1.1 * len(title)), size[1]), dpi=110)
        FigureCanvasAgg(figure)
        figure.suptitle(title, y=1 - 0.08 / size[1], fontsize=10)
        for (row, panels), (left, top) in zip(parts, corners, strict=False):
            for column, panel in panels.items():
                box = (left + column * (width + _GAP), top, width, height)
                _draw_panel(figure, box, panel, row, viewport)
            _draw_scale(place(figure, left + block - _BAR, top, 0.1, height), row)
        if rows and viewport.letters:
            figure.axes[0].text(0.5, 0.98, viewport.letters[0], _on(figure.axes[0]), ha="center", va="top")
            figure.axes[0].text(0.02, 0.5, viewport.letters[1], _on(figure.axes[0]), va="center")
        if sampling is not None:
            left, top = corners[-1 if columns == 1 else 1]
            axes = place(figure, left + 0.4, top, width - 0.45, max(height, 1.5) - 0.3)
            axes.set_title("Sampling")
            sampling(axes)
    return figure


def _draw_panel(
    figure: Figure, box: tuple[float, float, float, float], panel: Panel, row: Row, viewport: Viewport
) -> None:
    axes, side = place(figure, *box), ceil(sqrt(len(panel.tiles)))
    lines = panel.title.split("\n")
    room = int(box[2] / LETTER), 2 // len(lines)  # a heading has two lines
    axes.set_title("\n".join(wrapped(line, *room) for line in lines), pad=4)
    axes.set(xticks=[], yticks=[], facecolor="black")
    colours = None if row.colours is None else colormaps[row.colours].with_extremes(bad=row.missing)
    for index, (label, tile) in enumerate(panel.tiles.items()):
        y, x = np.divide(divmod(index, side), side)
        extent = (x, x + 1 / side, y + 1 / side, y)
        norm = Normalize(*row.limits)
        axes.imshow(viewport(tile), colours, norm, aspect="auto", interpolation="nearest", extent=extent)
        if label:
            axes.text(x + 0.01, 0.99 - y, label, _on(axes), va="top")
    axes.set(xlim=(0, 1), ylim=(1, 0))


def _on(axes: Axes) -> dict[str, object]:
    """Return the properties of a small label on top of an image, placed in shares of its axes."""
    return {**_BADGE, "transform": axes.transAxes}


def _draw_scale(axes: Axes, row: Row) -> None:
    if row.colours is None:
        axes.set_axis_off()
        axes.text(0, 0.5, row.label, rotation=90, va="center", fontsize=8, ma="center")
        return
    ticks = np.linspace(*row.limits, 3)
    bar = axes.figure.colorbar(ScalarMappable(Normalize(*row.limits), row.colours), axes, label=row.label)
    bar.set_ticks(ticks.tolist(), labels=[f"{tick:.3g}".replace("-", "−") for tick in ticks], fontsize=7)
