"""Pictures of a case and of its reconstructions."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from shotbench._api.plot_columns import Column, by_name, column_of, named_results, preview
from shotbench._api.plot_options import Choice, PlotOptions, Quantity
from shotbench._api.tensor_maps import as_case, fitted_maps, true_mask
from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError
from shotbench.core.geometry import Geometry
from shotbench.recon.result import Result
from shotbench.reports.figures.sampling import draw_sampling
from shotbench.reports.figures.sheet import Row, sheet
from shotbench.reports.figures.slice_rows import Scoring, direction_rows, phase_row, scalar_rows

_MOST_IMAGES = 36
_FREE_WATER = 3e-3  # mm²/s
_NAMES = {"fa": "Fractional anisotropy", "md": "Mean diffusivity", "colour_fa": "Colour FA"}


def plot(
    case: Case | Acquisition,
    *results: Result | ArrayLike | Mapping[str, Result | ArrayLike],
    volume: int | None = None,
    slice: int | None = None,
    window: float | tuple[float, float] | None = None,
    error_window: float | None = None,
    zoom: float = 1,
    centre: tuple[int, int] | None = None,
    quantity: Quantity = "magnitude",
) -> Figure:
    """Draw one slice of the truth and of each result, with their errors, the shot phases and the sampling.

    If the case has no truth, the results are compared with the first of them. If there are no results
    either, the picture shows a SENSE reconstruction that ignores the shot phase.

    Parameters:
        case: the case, or only its acquisition.
        *results: each is a Result, an array or a tensor (volume, slice, y, x), or a dictionary of these by
            name. An array (slice, y, x) is taken for the volume that is shown.
        volume: the index of the volume. The default is the first diffusion-weighted one.
        slice: the index of the slice of a multi-band case. The default is the middle one.
        window: the values (low, high) that are shown as black and white, or only `high`. By default, white
            is the 99.5th percentile of the first image inside the mask.
        error_window: the top of the scale of the errors. By default it is a quarter of the default white.
        zoom: the magnification, 1 or more.
        centre: the indices (y, x) of the pixel to zoom in on. The default is the middle of the image.
        quantity: "magnitude", or a map of the diffusion tensor: "fa", "md" or "colour_fa".

    Returns:
        A Matplotlib figure. A notebook shows it if it is the last value of a cell. In a script, call its
        `savefig(path)` or `show()`.

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1))
        >>> muse = shotbench.reconstruct(case.acquisition, "muse")
        >>> figure = shotbench.plot(case, muse, {"too dark": 0.8 * muse.image}, zoom=2)
        >>> figure.savefig("comparison.png")
    """
    options = PlotOptions(
        volume=volume,
        slice=slice,
        window=window,
        error_window=error_window,
        zoom=zoom,
        centre=centre,
        quantity=quantity,
    )
    return plot_case(as_case(case), named_results(results), options)


def plot_case(case: Case, results: Iterable[tuple[str, object]], options: PlotOptions) -> Figure:
    scan, truth, geometry = case.acquisition, case.truth, Geometry.of(case.acquisition)
    choice = Choice.of(options, geometry)
    columns = _columns(results, geometry, choice)
    if is_truth := truth is not None and truth.dwi is not None:
        assert truth is not None
        phase = None if truth.shot_phase is None else truth.shot_phase[choice.volume, :, choice.slice]
        columns.insert(0, Column("Truth", column_of("Truth", truth.dwi, geometry.shape, choice).image, phase))
    named, mask = by_name(columns or [preview(scan, choice)]), true_mask(case)
    rows, scoring = _image_rows(named, geometry, choice, mask, is_truth)
    if choice.quantity != "magnitude":
        return sheet(_title(geometry, choice), rows, choice.viewport, None)

    for name, column in named.items():
        if column.phase is not None and len(column.phase) != scan.shots:
            raise InputError(f"{name} has {len(column.phase)} shots, but the case has {scan.shots}")
    shots = np.flatnonzero(scan.acquired[choice.volume].any(axis=(1, 2))).tolist()
    phases = {name: column.phase for name, column in named.items()}
    rows.append(phase_row(phases, shots, next(iter(named.values())).image, scoring.mask))
    sampling = partial(draw_sampling, scan=scan, volume=choice.volume)
    return sheet(_title(geometry, choice), rows, choice.viewport, sampling)


def plot_images(geometry: Geometry, images: Iterable[tuple[str, object]], options: PlotOptions) -> Figure:
    """Draw images that have no case, and their differences from the first."""
    choice = Choice.of(options, geometry)
    rows, _ = _image_rows(by_name(_columns(images, geometry, choice)), geometry, choice, None, is_truth=False)
    return sheet(_title(geometry, choice), rows, choice.viewport, None)


def _columns(results: Iterable[tuple[str, object]], geometry: Geometry, choice: Choice) -> list[Column]:
    columns = [column_of(name, value, geometry.shape, choice) for name, value in results]
    if len(columns) > _MOST_IMAGES:
        raise InputError(f"one picture can show at most {_MOST_IMAGES} results, and there are {len(columns)}")
    return columns


def _image_rows(
    columns: dict[str, Column], geometry: Geometry, choice: Choice, mask: Array | None, is_truth: bool
) -> tuple[list[Row], Scoring]:
    """Return the row of the chosen quantity and the row of its errors, and how they were scored."""
    mask = None if mask is None else mask[choice.slice, None]
    if choice.quantity == "magnitude":
        inside = np.ones(geometry.shape[2:], bool) if mask is None else mask[0]
        scoring = Scoring(inside, is_truth, choice.window, choice.error_window)
        return scalar_rows("Magnitude", {n: c.image for n, c in columns.items()}, scoring, None), scoring

    fits = {}
    for name, column in columns.items():
        fits[name] = fitted_maps(column.image[:, None], geometry, mask)
        mask = fits[name].mask  # without a true mask, all images share that of the first
    assert mask is not None
    scoring = Scoring(mask[0], is_truth, choice.window, choice.error_window)
    maps = {name: getattr(fit, choice.quantity)[0] for name, fit in fits.items()}
    if choice.quantity == "colour_fa":
        return direction_rows(maps, [fit.direction[0] for fit in fits.values()], scoring), scoring
    label, white = ("FA", 1.0) if choice.quantity == "fa" else ("MD (mm²/s)", _FREE_WATER)
    return scalar_rows(label, maps, scoring, white), scoring


def _title(geometry: Geometry, choice: Choice) -> str:
    title = _NAMES.get(choice.quantity, f"Volume {choice.volume}")
    if choice.quantity == "magnitude" and geometry.gradients is not None:
        title += f" (b = {geometry.gradients.bvals[choice.volume]:g} s/mm²)"
    return title + f", slice {choice.slice} (of 0 to {geometry.shape[1] - 1})" * (geometry.shape[1] > 1)
