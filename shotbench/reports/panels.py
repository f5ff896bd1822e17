"""Figures of the images: each method beside the reference, its error, its colour FA and its noise."""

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
_MOST_COLUMNS = 6
_ERROR_GAIN = 4
_BRIGHTEST_FA = 0.8
_NOISE_LABELS = {"snr": "SNR", "g_factor": "g-factor"}


def image_figures(outcome: Outcome) -> list[Picture]:
    return [_images(outcome, *example) for example in examples_with(outcome, "dwi")]


def fa_figures(outcome: Outcome) -> list[Picture]:
    return [_colour_fa(outcome, *example) for example in examples_with(outcome, "colour_fa")]


def noise_figures(outcome: Outcome) -> list[Picture]:
    kinds = [kind for kind in _NOISE_LABELS if any(name.endswith(f"/{kind}") for name in outcome.images)]
    return [_noise(outcome, *example, kinds) for example in examples_with(outcome, kinds[0])] if kinds else []


def examples_with(outcome: Outcome, kind: str) -> list[tuple[int, dict[str, Any]]]:
    examples = enumerate(outcome.record.examples)
    return [(i, example) for i, example in examples if any(a is not None for a in arrays(outcome, i, kind))]


def _noise(outcome: Outcome, index: int, example: dict[str, Any], kinds: list[str]) -> Picture:
    mask = outcome.images[f"{index}/truth/mask"]
    figure, grid = panel_grid(outcome, len(kinds), _shape(example, len(mask)), with_reference=False)
    for kind, row in zip(kinds, grid, strict=True):
        maps = arrays(outcome, index, kind)[1:]
        top = max(float(np.percentile(values[mask], 98)) for values in maps if values is not None)
        scale = ScalarMappable(Normalize(0, top or 1), "viridis")
        for axes, values in zip(row, maps, strict=True):
            show(axes, None if values is None else scale.to_rgba(np.vstack(list(values * mask))))
        _colour_bar(figure, scale, row, _NOISE_LABELS[kind])
    caption = f"{describe_example(example)}: volume {example['volume']}, from replicas with added noise."
    return picture(figure, f"noise-{index + 1}", caption)


def _images(outcome: Outcome, index: int, example: dict[str, Any]) -> Picture:
    truth, mask = outcome.images[f"{index}/truth/dwi"], outcome.images[f"{index}/truth/mask"]
    white = float(np.percentile(truth[mask], 99.5)) or 1.0
    magnitudes = ScalarMappable(Normalize(0, 1), "gray")
    errors = ScalarMappable(Normalize(0, 1 / _ERROR_GAIN), "inferno")
    figure, (top, bottom) = panel_grid(outcome, 2, _shape(example, len(mask)))
    for column, image in enumerate(arrays(outcome, index, "dwi")):
        show(top[column], None if image is None else magnitudes.to_rgba(np.vstack(list(image / white))))
        if column > 0 and image is not None:
            show(bottom[column], errors.to_rgba(np.vstack(list(np.abs(image - truth) * mask / white))))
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
    _colour_bar(figure, magnitudes, top, "Magnitude")
    _colour_bar(figure, errors, bottom, "Absolute error")
    caption = (
        f"{describe_example(example)}: volume {example['volume']} (b = {example['bvalue']:g} s/mm²), and "
        "below it the error inside the mask, with the NRMSE of this volume alone. All panels share their "
        "scales, in units of the first panel's 99.5th percentile."
    )
    return picture(figure, f"images-{index + 1}", caption)


def _colour_fa(outcome: Outcome, index: int, example: dict[str, Any]) -> Picture:
    figure, (row,) = panel_grid(outcome, 1, _shape(example, len(outcome.images[f"{index}/truth/mask"])))
    for axes, colour in zip(row, arrays(outcome, index, "colour_fa"), strict=True):
        show(
            axes, None if colour is None else np.vstack(list(colour.astype(float) / _BRIGHTEST_FA)).clip(0, 1)
        )
    key = f"Red is along x, green along y, blue through the slice; full brightness is FA {_BRIGHTEST_FA}."
    return picture(figure, f"fa-{index + 1}", f"{describe_example(example)}. {key}")


def arrays(outcome: Outcome, index: int, kind: str) -> list[Array | None]:
    """The truth's, then each method's; None where its run failed."""
    return [
        outcome.images.get(f"{index}/{who}/{kind}") for who in ("truth", *range(len(outcome.record.methods)))
    ]


def _shape(example: dict[str, Any], slices: int) -> float:
    """Height over width, with the slices one below the other."""
    height, width = example["fov_mm"]
    return slices * height / width


def panel_grid(
    outcome: Outcome, rows: int, shape: float, with_reference: bool = True
) -> tuple[Figure, list[list[Axes]]]:
    reference = "Truth" if outcome.record.reference is None else f"Reference: {outcome.record.reference}"
    titles = [reference] * with_reference + list(display_names(outcome).values())
    columns = _columns(len(titles))
    bands = -(-len(titles) // columns)
    size = (
        _PANEL_INCHES * columns + rows - 1,
        bands * (_PANEL_INCHES * np.clip(shape, 0.5, 6) * rows + 0.35),
    )
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(bands * rows, columns, squeeze=False, subplot_kw={"box_aspect": shape})
    for axes in grid.flat:
        axes.set_axis_off()
    grid = np.hstack(np.split(grid, bands))[:, : len(titles)]
    for axes, title in zip(grid[0], titles, strict=True):
        axes.set_title(fill(title, 22))
    return figure, grid.tolist()


def _columns(panels: int) -> int:
    """Too many to stay legible side by side wrap into even bands."""
    return -(-panels // -(-panels // _MOST_COLUMNS))


def _colour_bar(figure: Figure, scale: ScalarMappable, row: list[Axes], label: str) -> None:
    figure.colorbar(scale, ax=row[: _columns(len(row))], label=label, shrink=0.9, pad=0.01)


def show(axes: Axes, rgb: Array | None) -> None:
    if rgb is None:
        axes.text(0.5, 0.5, "failed", ha="center", transform=axes.transAxes)
    else:
        axes.imshow(rgb, aspect="auto", interpolation="nearest" if rgb.shape[1] < 300 else "antialiased")


def describe_example(example: dict[str, Any]) -> str:
    return describe_point({**example["point"], "seed": example["seed"]})
