"""Figures of the ODFs where most fibres cross."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from shotbench.core.arrays import Array
from shotbench.reports.panels import arrays, describe_example, examples_with, panel_grid, show
from shotbench.reports.style import Picture, picture
from shotbench.studies.store import Outcome

_RADIUS = 0.55
_MODELS = {"qball": "Q-ball", "csd": "CSD"}


def odf_figures(outcome: Outcome) -> list[Picture]:
    return [_figure(outcome, index, example) for index, example in examples_with(outcome, "odf")]


def _figure(outcome: Outcome, index: int, example: dict[str, Any]) -> Picture:
    figure, (row,) = panel_grid(outcome, rows=1, shape=1)
    for axes, rims in zip(row, arrays(outcome, index, "odf"), strict=True):
        show(axes, None if rims is None else np.zeros((*rims.shape[:2], 3)))
        if rims is not None:
            _draw(axes, rims.astype(float))
    where, top, left = example["patch"]
    caption = (
        f"{describe_example(example)}. {_MODELS[outcome.record.odf]} ODFs of the patch with the most "
        f"crossings, from row {top} and column {left} of slice {where}. Each is seen from above, and scaled "
        "between its least and greatest value."
    )
    return picture(figure, f"odf-{index + 1}", caption, dpi=220)


def _draw(axes: Axes, rims: Array) -> None:
    """A fan of triangles for each rim (y, x, azimuth, xyz), coloured by direction."""
    rows, columns = np.nonzero(rims.any(axis=(2, 3)))
    rims = rims[rows, columns]
    centres = np.broadcast_to(np.column_stack([columns, rows])[:, None], rims[..., :2].shape)
    points = centres + _RADIUS * rims[..., :2]
    triangles = np.stack([centres, points, np.roll(points, -1, axis=1)], axis=2).reshape(-1, 3, 2)
    colours = (np.abs(rims) / np.maximum(np.abs(rims).max(axis=-1, keepdims=True), 1e-9)).reshape(-1, 3)
    axes.add_collection(
        PolyCollection(list(triangles), facecolors=colours, edgecolors=colours, linewidths=0.2), autolim=False
    )
