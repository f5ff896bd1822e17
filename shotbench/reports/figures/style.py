"""One look for all plots, and one for each method throughout a study."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import seaborn as sns

from shotbench.reports.summary import Summary

_COLOUR_ORDER = (0, 1, 2, 4, 9, 3, 7, 5, 6)  # the two oranges stay apart, and yellow is too faint
_ORACLE_COLOUR = "#222222"
_MARKERS = "osD^vP<X>hp"
_DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 1)))
_SETTINGS: dict[str, Any] = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "lines.solid_capstyle": "butt",
    "svg.fonttype": "none",
    "svg.hashsalt": "shotbench",
    "text.parse_math": False,  # labels are users' text
}


@dataclass(frozen=True)
class Look:
    colour: str
    marker: str
    dashes: Any

    def line(self, joined: bool = True) -> dict[str, Any]:
        return {"color": self.colour, "marker": self.marker, "linestyle": self.dashes if joined else ""}


@contextmanager
def styled() -> Iterator[None]:
    """Whatever the user's own matplotlib settings are."""
    style = ["default", sns.axes_style("ticks", {"axes.grid": True}), _SETTINGS]
    with matplotlib.style.context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def method_looks(summaries: list[Summary]) -> dict[str, Look]:
    """A colour is used again only when all are taken, and then by methods that do not meet, if possible."""
    palette = [sns.color_palette("colorblind").as_hex()[index] for index in _COLOUR_ORDER]
    looks: dict[str, Look] = {}
    for position, label in enumerate(dict.fromkeys(label for s in summaries for label in s.labels)):
        met = {other for s in summaries if label in s.labels for other in s.labels}
        near = Counter(look.colour for other, look in looks.items() if other in met)
        anywhere = Counter(look.colour for look in looks.values())
        marker = _MARKERS[position % len(_MARKERS)]
        if any(label in summary.oracles for summary in summaries) and not near[_ORACLE_COLOUR]:
            looks[label] = Look(_ORACLE_COLOUR, marker, ":")
        else:
            colour = min(palette, key=lambda colour: (near[colour], anywhere[colour]))
            looks[label] = Look(colour, marker, _DASHES[position % len(_DASHES)])
    return looks
