"""Figures of the images: each method beside the truth, its error, and its colour FA."""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from shotbench.core.arrays import Array
from shotbench.reports.style import Picture, picture
from shotbench.reports.tables import describe_point, display_names
from shotbench.studies.store import Outcome

_PANEL_INCHES = 2.1
_ERROR_GAIN = 4
_BRIGHTEST_FA = 0.8


def image_figures(outcome: Outcome) -> list[Picture]:
    return [_images(outcome, index, example) for index, example in enumerate(outcome.record.examples)]


def fa_figures(outcome: Outcome) -> list[Picture]:
    examples = enumerate(outcome.record.examples)
    return [
        _colour_fa(outcome, i, example) for i, example in examples if f"{i}/truth/colour_fa" in outcome.images
    ]


def _images(outcome: Outcome, index: int, example: dict[str, Any]) -> Picture:
    truth, mask = outcome.images[f"{index}/truth/dwi"], outcome.images[f"{index}/truth/mask"]
    white = float(np.percentile(truth[mask], 99.5)) or 1.0
    magnitudes = ScalarMappable(Normalize(0, 1), "gray")
    errors = ScalarMappable(Normalize(0, 1 / _ERROR_GAIN), "inferno")
    figure, (top, bottom) = _grid(outcome, index, example, rows=2)
    for column, image in enumerate(_arrays(outcome, index, "dwi")):
        _show(top[column], None if image is None else magnitudes.to_rgba(np.hstack(list(image / white))))
        if column > 0 and image is not None:
            _show(bottom[column], errors.to_rgba(np.hstack(list(np.abs(image - truth) * mask / white))))
            error = np.linalg.norm((image - truth)[mask] / white) / (
                np.linalg.norm(truth[mask] / white) or np.nan
            )
            backing = {"facecolor": "black", "alpha": 0.6, "pad": 2, "linewidth": 0}
            bottom[column].text(
                0.03,
                0.03,
                f"NRMSE {error:.3f}",
                color="white",
                transform=bottom[column].transAxes,
                bbox=backing,
            )
    figure.colorbar(magnitudes, ax=top, label="Magnitude", shrink=0.9, pad=0.01)
    figure.colorbar(errors, ax=bottom, label="Absolute error", shrink=0.9, pad=0.01)
    caption = (
        f"{_where(example)}: volume {example['volume']} (b = {example['bvalue']:g} s/mm²), and below it "
        "the error inside the mask, with the NRMSE of this volume alone. All panels share their scales, "
        "in units of the truth's 99.5th percentile."
    )
    return picture(figure, f"images-{index + 1}", caption)


def _colour_fa(outcome: Outcome, index: int, example: dict[str, Any]) -> Picture:
    figure, (row,) = _grid(outcome, index, example, rows=1)
    for axes, colour in zip(row, _arrays(outcome, index, "colour_fa"), strict=True):
        _show(
            axes, None if colour is None else np.hstack(list(colour.astype(float) / _BRIGHTEST_FA)).clip(0, 1)
        )
    caption = (
        f"{_where(example)}. Red is along x, green along y, blue through the slice; full brightness is FA"
    )
    return picture(figure, f"fa-{index + 1}", f"{caption} {_BRIGHTEST_FA}.")


def _arrays(outcome: Outcome, index: int, kind: str) -> list[Array | None]:
    """The truth's, then each method's; None where its run failed."""
    return [
        outcome.images.get(f"{index}/{who}/{kind}") for who in ("truth", *range(len(outcome.record.methods)))
    ]


def _grid(
    outcome: Outcome, index: int, example: dict[str, Any], rows: int
) -> tuple[Figure, list[list[Axes]]]:
    titles = ["Truth", *display_names(outcome).values()]
    height, width = example["fov_mm"]
    shape = height / (width * len(outcome.images[f"{index}/truth/dwi"]))
    size = (_PANEL_INCHES * len(titles) + rows - 1, _PANEL_INCHES * np.clip(shape, 0.5, 2) * rows + 0.35)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(rows, len(titles), squeeze=False, subplot_kw={"box_aspect": shape})
    for axes in grid.flat:
        axes.set_axis_off()
    for axes, title in zip(grid[0], titles, strict=True):
        axes.set_title(fill(title, 22))
    return figure, grid.tolist()


def _show(axes: Axes, rgb: Array | None) -> None:
    if rgb is None:
        axes.text(0.5, 0.5, "failed", ha="center", transform=axes.transAxes)
    else:
        axes.imshow(rgb, aspect="auto", interpolation="nearest" if len(rgb) < 300 else "antialiased")


def _where(example: dict[str, Any]) -> str:
    return describe_point({**example["point"], "seed": example["seed"]})
