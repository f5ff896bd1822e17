"""One look for all figures."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib
import seaborn as sns
from matplotlib.figure import Figure

_COLOUR_ORDER = (0, 1, 2, 4, 7, 3, 9, 5, 6, 8)  # the two oranges stay apart
_MARKERS = "osD^vP<X>h*"


@dataclass(frozen=True)
class Picture:
    """A drawn figure: `name` is its file's stem."""

    name: str
    caption: str
    png: bytes


@contextmanager
def styled() -> Iterator[None]:
    # Labels are users' text: dollar signs are not mathematics, and a missing glyph is no emergency.
    settings = {**sns.axes_style("whitegrid"), **sns.plotting_context("paper", font_scale=1.15)}
    with (
        matplotlib.rc_context({**settings, "text.parse_math": False, "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def colours(names: list[str]) -> dict[str, Any]:
    if len(names) > len(_COLOUR_ORDER):
        return dict(zip(names, sns.color_palette("husl", len(names)), strict=True))
    palette = sns.color_palette("colorblind")
    return {name: palette[index] for name, index in zip(names, _COLOUR_ORDER, strict=False)}


def markers(names: list[str]) -> dict[str, str]:
    return dict(zip(names, cycle(_MARKERS)))


def picture(figure: Figure, name: str, caption: str, dpi: int = 150) -> Picture:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return Picture(name, caption, buffer.getvalue())
