"""One look for all plots, and one for each method throughout a study."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import seaborn as sns

from shotbench.reports.summary import Summary

_COLOUR_ORDER = (0, 1, 2, 4, 9, 3, 7, 5, 6)  # the two oranges stay apart, and yellow is too faint
_DARK_COLOURS = ("#332288", "#882255", "#999933")  # from Paul Tol's muted scheme
_ORACLE_COLOUR = "#222222"
_MARKERS = "osD^vP<X>d*"
_DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 1)))
_SETTINGS: dict[str, Any] = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#dcdcdc",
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


def _palette() -> list[str]:
    return [*(sns.color_palette("colorblind").as_hex()[index] for index in _COLOUR_ORDER), *_DARK_COLOURS]


def series_looks(count: int) -> list[Look]:
    """Return the looks of the configurations, in a plot that has a row for each method."""
    return [Look(colour, marker, "") for colour, marker in zip(_palette(), _MARKERS[:count], strict=False)]


def method_looks(summaries: list[Summary]) -> dict[str, Look]:
    """Added methods come last, so that they change the look of no other."""
    palette = _palette()
    added = {label for summary in summaries for label in summary.added}
    labels = dict.fromkeys(label for summary in summaries for label in summary.labels)
    looks: dict[str, Look] = {}
    for position, label in enumerate(sorted(labels, key=added.__contains__)):
        met = [looks[other] for s in summaries if label in s.labels for other in s.labels if other in looks]
        is_oracle = any(label in summary.oracles for summary in summaries)
        colours = [_ORACLE_COLOUR] * is_oracle + palette
        colour = _rarest(colours, *([look.colour for look in group] for group in (met, looks.values())))
        alike = [look for look in looks.values() if look.colour == colour]
        marker = _rarest(
            _MARKERS, *([look.marker for look in group] for group in (alike, met, looks.values()))
        )
        looks[label] = Look(colour, marker, ":" if is_oracle else _DASHES[position % len(_DASHES)])
    return looks


def _rarest(choices: Sequence[str], *uses: list[str]) -> str:
    """The least used in the first list; of equals, the least used in the next."""
    return min(choices, key=lambda choice: [used.count(choice) for used in uses])
