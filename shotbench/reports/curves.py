"""Figures of the scores: against the swept keys, and against time."""

from dataclasses import replace
from textwrap import fill
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from shotbench.reports.style import Picture, colours, markers, picture
from shotbench.reports.tables import describe_point, display_names
from shotbench.studies.store import OK, Outcome

_MOST_FACETS = 4
_COLUMNS = 3


def score_figures(outcome: Outcome) -> list[Picture]:
    """One figure per swept key; without a sweep, one of the scores themselves."""
    if not (outcome.table["status"] == OK).any():
        return []
    outcome = _finite(outcome)
    swept = [key for key in outcome.record.keys if outcome.table[key].nunique() > 1]
    return [_curves(outcome, key, swept, index) for index, key in enumerate(swept)] or [_dots(outcome)]


def time_figure(outcome: Outcome) -> Picture | None:
    metric = outcome.record.metrics[0]
    runs = _finite(outcome).table.dropna(subset=metric["name"])
    if runs.empty:
        return None
    labels = list(display_names(outcome))
    means = runs.groupby([*outcome.record.keys, "method"], as_index=False)[["seconds", metric["name"]]].mean()
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    look = {"palette": colours(labels), "markers": markers(labels), "legend": False, "s": 60}
    sns.scatterplot(means, x="seconds", y=metric["name"], hue="method", style="method", ax=axes, **look)
    axes.set(xlabel="Seconds per case, one thread", ylabel=metric["label"])
    _scale(axes, "x", means["seconds"])
    _scale(axes, "y", means[metric["name"]])
    _legend(figure, outcome)
    caption = "Each mark is one point of the sweep, averaged over seeds."
    return picture(
        figure, "time", f"{caption} Times leave out the estimation of coil maps, which methods share."
    )


def _finite(outcome: Outcome) -> Outcome:
    """A perfect image has an infinite PSNR, which no axis can show."""
    return replace(outcome, table=outcome.table.replace(float("inf"), float("nan")))


def _curves(outcome: Outcome, key: str, swept: list[str], index: int) -> Picture:
    table, metrics, labels = outcome.table.copy(), outcome.record.metrics, list(display_names(outcome))
    values = list(table[key].unique())
    numbers = pd.to_numeric(pd.Series(values), errors="coerce")
    if ordered := bool(numbers.notna().all()):
        values = [values[position] for position in numbers.argsort()]
    table["position"] = table[key].map(values.index)

    others = [other for other in swept if other != key]
    facets = [("", table)]
    caption = f"Against {key}: the mean over seeds"
    if others and table.groupby(others).ngroups <= _MOST_FACETS:
        groups = table.groupby(others, sort=False)
        facets = [(describe_point(dict(zip(others, point, strict=True))), runs) for point, runs in groups]
    elif others:
        caption += f" and over {', '.join(others)}"

    figure, panels = _panels(len(facets), len(metrics))
    look = {"palette": colours(labels), "markers": markers(labels), "legend": False, "dashes": False}
    if not ordered:
        look |= {"linestyle": "", "err_style": "bars"}
    for (title, runs), row in zip(facets, panels, strict=True):
        for metric, axes in zip(metrics, row, strict=True):
            name = metric["name"]
            if not (finished := runs.dropna(subset=name)).empty:
                sns.lineplot(
                    finished,
                    x="position",
                    y=name,
                    hue="method",
                    style="method",
                    errorbar=("pi", 100),
                    ax=axes,
                    **look,
                )
            axes.set(
                xlabel=key, ylabel=metric["label"], title=fill(title, 40), xlim=(-0.3, len(values) - 0.7)
            )
            slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, values)) > 28 else {}
            axes.set_xticks(
                range(len(values)), [v if len(v) < 24 else f"…{v[-22:]}" for v in values], **slanted
            )
            _scale(axes, "y", table[name])
    _legend(figure, outcome)
    return picture(
        figure, f"scores-{index + 1}", f"{caption}, with the range from the least to the greatest."
    )


def _dots(outcome: Outcome) -> Picture:
    names, metrics = display_names(outcome), outcome.record.metrics
    figure, (row,) = _panels(1, len(metrics))
    look = {
        "palette": colours(list(names)),
        "legend": False,
        "jitter": False,
        "size": 7,
        "order": list(names),
    }
    for metric, axes in zip(metrics, row, strict=True):
        sns.stripplot(outcome.table, x="method", y=metric["name"], hue="method", ax=axes, **look)
        axes.set(xlabel="", ylabel=metric["label"])
        axes.set_xticks(
            range(len(names)), [fill(name, 22) for name in names.values()], rotation=30, ha="right"
        )
        _scale(axes, "y", outcome.table[metric["name"]])
    return picture(figure, "scores-1", "Each dot is one seed.")


def _panels(facets: int, metrics: int) -> tuple[Figure, list[list[Axes]]]:
    """For each facet, one panel per metric, wrapped onto as many rows as that takes."""
    columns = 4 if metrics == 4 else min(metrics, _COLUMNS)
    rows = -(-metrics // columns)
    figure = Figure(figsize=(max(3.6 * columns, 6), 3.1 * rows * facets + 0.5), layout="constrained")
    grid = figure.add_gridspec(rows * facets, columns)
    return figure, [
        [figure.add_subplot(grid[facet * rows + m // columns, m % columns]) for m in range(metrics)]
        for facet in range(facets)
    ]


def _scale(axes: Axes, which: str, values: pd.Series) -> None:
    """Logarithmic where the values span enough that a linear axis would hide the small ones."""
    low, high = values.min(), values.max()
    if not (low > 0 and 4 * low < high < 1e5 * low):  # any further down lies only rounding error
        if high > 0:
            axes.set(**{f"{which}lim": (min(1.1 * low, 0), 1.1 * high)})
        return
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low / 1.3, high * 1.3)})
    axis: Axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _legend(figure: Figure, outcome: Outcome) -> None:
    names = display_names(outcome)
    colour, marker = colours(list(names)), markers(list(names))
    handles = [Line2D([], [], color=colour[label], marker=marker[label]) for label in names]
    texts = [fill(name, 28) for name in names.values()]
    figure.legend(handles, texts, loc="outside upper center", ncols=min(len(names), 4), frameon=False)
