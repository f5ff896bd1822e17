"""Plots are laid out in inches beforehand, since a layout engine would draw each of them twice more."""

import io
from functools import partial
from textwrap import fill
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator
from PIL import Image

from shotbench.core.arrays import Array
from shotbench.reports.document import Picture
from shotbench.reports.wording import shortened

LETTER = 0.075  # inches, at the size of the labels
DPI = 130
_LEFT, _RIGHT = 0.85, 0.15


def wrapped(text: str, width: int, lines: int = 2) -> str:
    return fill(shortened(text, (width - 4) * lines), width)


def place(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """In inches from the top left corner."""
    across, down = figure.get_size_inches()
    return figure.add_axes((left / across, 1 - (top + height) / down, width / across, height / down))


def panels(
    count: int,
    columns: int,
    legend: dict[str, dict[str, Any]],
    size: tuple[float, float] = (2.5, 2.1),
    above: float = 0.15,
    below: float = 0.55,
    left: float = _LEFT,
) -> tuple[Figure, list[Axes]]:
    """A grid of axes of that `size`, under a `legend` of names and their lines' properties."""
    step_x, step_y = left + size[0] + _RIGHT, above + size[1] + below
    names = [shortened(name, 60) for name in legend]
    entry = 0.65 + LETTER * max(map(len, names), default=0)
    width = max(columns * step_x, entry)
    legend_rows = -(-len(names) // int(width / entry))
    top = 0.2 * legend_rows + 0.08 * bool(names)
    figure = Figure(figsize=(width, top + step_y * -(-count // columns)), dpi=DPI)
    if names:
        handles = [Line2D([], [], **line) for line in legend.values()]
        across = -(-len(names) // legend_rows)
        figure.legend(
            handles, names, loc="upper center", ncols=across, frameon=False, handlelength=3, borderaxespad=0.1
        )
    corners = [(left + step_x * (i % columns), top + above + step_y * (i // columns)) for i in range(count)]
    return figure, [place(figure, *corner, *size) for corner in corners]


def label(axes: Axes, x: str, y: str, title: str = "") -> None:
    """At fixed places, which spares measuring the ticks."""
    width, height = axes.bbox.width / DPI, axes.bbox.height / DPI
    axes.set_xlabel(shortened(x, int((width + 0.6) / LETTER)) + " (log scale)" * (axes.get_xscale() == "log"))
    if y:
        is_logarithmic = axes.get_yscale() == "log"
        axes.set_ylabel(shortened(y, int((height + 0.5) / LETTER)) + "\n(log scale)" * is_logarithmic)
        axes.yaxis.set_label_coords((-0.48 if is_logarithmic else -0.62) / width, 0.5)
    axes.set_title(wrapped(title, int(width / LETTER) + 2), y=1)


def scale(axes: Axes, which: str, estimates: Array) -> None:
    """For `estimates` (..., value low high). Logarithmic where a linear axis would hide the small values."""
    axis: Axis = getattr(axes, f"{which}axis")
    values, ends = (part[np.isfinite(part)] for part in (estimates[..., 0], estimates))
    low, high = (values.min(), values.max()) if values.size else (0, 0)
    if low > 0 and 4 * low < high < 1e5 * low:  # any further down lies only rounding error
        limits = max(ends.min(), low / 2) / 1.15, ends.max() * 1.15
        axes.set(**{f"{which}scale": "log", f"{which}lim": limits})
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if limits[1] < 500 * limits[0] else (1,)))
        axis.set_minor_locator(
            LogLocator(subs=range(1, 10)) if limits[1] < 100 * limits[0] else NullLocator()
        )
        axis.set_minor_formatter(NullFormatter())
    else:
        least, most = (ends.min(), ends.max()) if ends.size else (0, 0)
        margin = max(0.08 * (most - least), 0.005 * abs(most)) or 1
        limits = max(least - margin, 0 if low > 0 else -np.inf), most + margin
        axes.set(**{f"{which}lim": limits})
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))


def picture(figure: Figure, name: str, caption: str) -> Picture:
    canvas, png, svg = FigureCanvasAgg(figure), io.BytesIO(), io.BytesIO()
    canvas.draw()
    _indexed(np.asarray(canvas.buffer_rgba())).save(png, "png", dpi=(DPI, DPI))
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return Picture(name, caption, png.getvalue(), svg.getvalue(), partial(as_pdf, figure))


def as_pdf(figure: Figure) -> bytes:
    """Return a PDF with embedded TrueType fonts, as journals require."""
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(file := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    return file.getvalue()


def _indexed(rgba: Array) -> Image.Image:
    """A third of the size. The quantiser averages near-whites into the paper, which is made white again."""
    image = Image.fromarray(rgba).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    palette = np.array(image.getpalette(), np.uint8).reshape(-1, 3)
    palette[np.asarray(image)[0, 0]] = 255
    image.putpalette(palette.tobytes())
    return image
