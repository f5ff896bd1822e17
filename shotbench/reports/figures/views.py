"""The images of one example, on scales that all methods share."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib import colormaps
from PIL import Image
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.metrics.glyphs import best_window
from shotbench.reports.figures.glyphs import glyph_image
from shotbench.reports.figures.options import FigureOptions
from shotbench.reports.figures.scales import BRIGHTEST_FA, WHITE_PERCENTILE, percentile_inside
from shotbench.reports.summary import Summary
from shotbench.reports.wording import describe_point, listed, number, sentences
from shotbench.studies.analysis.stored_study import CASE_KEY

_GREY_LEVELS, _HEAT_LEVELS, _PHASE_LEVELS, _COLOURS = 128, 64, 32, 224
_ZOOM, _LEAST_DETAIL = 3, 8
_MOST_METHODS, _FEW_METHODS = 9, 5
_MOST_SLICES = 3
_NOISE = {"snr": "SNR", "g_factor": "g-factor"}
_MODELS = {"qball": "Q-ball", "csd": "CSD"}


@dataclass(frozen=True, eq=False)
class View:
    """One kind of image.

    Attributes:
        frames: by title, (slice, y, x) indices of the `palette` (colour, rgb); None where a run failed.
        shape: the height of one slice over its width.
        top: the value of the palette's last colour, if the palette is a scale.
        bottom: the value of its first colour.
        colours: the name of that scale's colour map.
        notes: by title, a few words under a frame.
    """

    name: str
    frames: dict[str, Array | None]
    palette: Array
    shape: float
    caption: str
    top: float | None = None
    notes: dict[str, str] = field(default_factory=dict)
    bottom: float = 0.0
    colours: str | None = None


def describe_example(example: dict[str, Any]) -> str:
    point = example["point"]
    return describe_point(point if CASE_KEY in point else {**point, "seed": example["seed"]})


class Example:
    """`reference` is the title of the truth, or of what stands in for it. Blind data has none."""

    def __init__(self, summary: Summary, index: int, options: FigureOptions | None = None) -> None:
        record, self._options = summary.record, options or FigureOptions()
        self._summary, self._index, self._facts = summary, index, record.examples[index]
        self.title = describe_example(self._facts)
        self.reference: str | None = None
        if not record.blind:
            self.reference = "Truth" if record.reference is None else f"Reference: {record.reference}"
            while self.reference in summary.names.values():
                self.reference += " (not a method)"
        self._mask = summary.outcome.images[f"{index}/truth/mask"].astype(bool)
        self._slices = np.unique(np.linspace(0, len(self._mask) - 1, _MOST_SLICES).round().astype(int))
        self._shape = float(np.clip(self._facts["fov_mm"][0] / self._facts["fov_mm"][1], 0.2, 5))

    @cached_property
    def images(self) -> list[View]:
        """The magnitudes; then their errors, or without a truth their residuals."""
        arrays = self._arrays("dwi")
        if not (found := [array for array in arrays.values() if array is not None]):
            return []
        white = self._percentile(found[:1] if self.reference else found, WHITE_PERCENTILE)
        basis = "the reference" if self._summary.record.reference else "the truth"
        basis = basis if self.reference else "all images"
        caption = sentences(
            f"This is volume {self._facts['volume']} (b = {self._facts['bvalue']:g} s/mm²), in units of the",
            f"99.5th percentile of {basis} inside the mask.",
            f"Of {len(self._mask)} slices, counted from 0, these are {listed(map(str, self._slices))}."
            * (len(self._mask) > _MOST_SLICES),
        )
        magnitudes = self._scaled("Magnitude", arrays, white, self._options.window, "gray", caption)
        return [magnitudes, *(self._errors(arrays, white) if self.reference else self._residuals(white))]

    @cached_property
    def panel(self) -> list[View]:
        """The rows of the main figure: the magnitudes, an enlarged part, the errors and the shot phase."""
        if not self.images:
            return []
        magnitudes, *others = (self._of_few(view) for view in (*self.images, *self.phase))
        return [
            *self._with_detail(magnitudes),
            *(v for v in others if any(f is not None for f in v.frames.values())),
        ]

    def _of_few(self, view: View) -> View:
        """Of many methods, keep the added ones, an oracle, and some from the best to the worst."""
        summary, titles = self._summary, self.images[0].frames
        labels = [label for label in summary.order if titles.get(summary.names[label]) is not None]
        if self._options.methods or len(labels) <= _MOST_METHODS:
            return view
        kept = [label for label in (summary.best_oracle, *summary.added) if label in labels]
        others = [label for label in labels if label not in (*kept, *summary.oracles)]
        places = np.geomspace(1, len(others) or 1, max(_FEW_METHODS - len(kept), 2)).round()
        kept += [label for place, label in enumerate(others, start=1) if place in places]
        kept.sort(key=lambda label: (label not in summary.oracles, labels.index(label)))
        chosen = [self.reference, *(summary.names[label] for label in kept)]
        note = "These are some of the methods, from the best to the worst. The viewer has all of them."
        return replace(
            view,
            frames={title: view.frames[title] for title in chosen if title in view.frames},
            caption=sentences(view.caption, note * (view is self.images[0])),
        )

    def _with_detail(self, magnitudes: View) -> list[View]:
        """Return the magnitudes, with a box on the first, and the part in that box."""
        frames = {title: frame for title, frame in magnitudes.frames.items() if frame is not None}
        title, first = next(iter(frames.items()))
        if min(first.shape[1:]) < _ZOOM * _LEAST_DETAIL:
            return [magnitudes]
        box = index, rows, columns = _busiest_part(first, self._mask[self._slices])
        marked = first.copy()
        marked[index, [rows.start, rows.stop - 1], columns] = _GREY_LEVELS - 1
        marked[index, rows, [columns.start, columns.stop - 1]] = _GREY_LEVELS - 1
        parts = {t: frames[t][box][None] if t in frames else None for t in magnitudes.frames}
        caption = f"The second row shows the part in the white box, enlarged {_ZOOM} times."
        detail = replace(magnitudes, name="Detail", frames=parts, caption=caption)
        return [replace(magnitudes, frames=magnitudes.frames | {title: marked}), detail]

    @cached_property
    def phase(self) -> list[View]:
        arrays = {title: array for title, array in self._arrays("phase").items() if array is not None}
        if not arrays:
            return []
        turns = {title: a[self._slices].astype(float) / (2 * np.pi) + 0.5 for title, a in arrays.items()}
        inside = self._mask[self._slices]
        # The scale is a circle, and its two ends are white like the background.
        frames: dict[str, Array | None] = {t: _levels(a, _PHASE_LEVELS) * inside for t, a in turns.items()}
        palette = colormaps["twilight"](np.linspace(0, 1, _PHASE_LEVELS), bytes=True)[:, :3]
        caption = "The shot phase is that of the second shot minus that of the first."
        return [View("Shot phase (rad)", frames, palette, self._shape, caption, 3.14, {}, -3.14, "twilight")]

    @cached_property
    def fa(self) -> list[View]:
        colours = {
            title: None if array is None else array[self._slices].astype(np.float32) / BRIGHTEST_FA
            for title, array in self._arrays("colour_fa").items()
        }
        key = f"Red is along x, green along y, blue through the slice; full brightness is FA {BRIGHTEST_FA}."
        return _coloured("Colour FA", colours, self._shape, key)

    @cached_property
    def odf(self) -> list[View]:
        if "patch" not in self._facts:
            return []
        glyphs = {
            t: None if rims is None else glyph_image(rims)[None] for t, rims in self._arrays("odf").items()
        }
        where, top, left = self._facts["patch"]
        caption = (
            f"{_MODELS[self._summary.record.odf]} ODFs of the patch with the most crossings, from row "
            f"{top} and column {left} of slice {where}. Each is seen from above, and scaled between its "
            "least and greatest value."
        )
        return _coloured("ODFs", glyphs, None, caption)

    @cached_property
    def noise(self) -> list[View]:
        views, caption = [], f"Volume {self._facts['volume']}, from replicas with added noise."
        for kind, name in _NOISE.items():
            arrays = self._arrays(kind, masked=True)
            if found := [array for array in arrays.values() if array is not None]:
                top = _rounded(max(self._percentile([array], 98) for array in found))
                views.append(self._scaled(name, arrays, 1, top, "viridis", caption))
        return views

    def _errors(self, images: dict[str, Array | None], white: float) -> list[View]:
        (_, truth), *others = images.items()
        assert truth is not None
        errors = {t: None if image is None else np.abs(image - truth) * self._mask for t, image in others}
        caption = (
            "The error is shown inside the mask, in the same units. Its NRMSE is that of this volume alone."
        )
        view = self._scaled("Absolute error", errors, white, self._options.error_window, "inferno", caption)
        norm = np.linalg.norm(truth[self._mask].astype(float)) or np.nan
        for title, error in errors.items():
            if error is not None:
                view.notes[title] = f"NRMSE {number(float(np.linalg.norm(error.astype(float)) / norm))}"
        return [view]

    def _residuals(self, white: float) -> list[View]:
        arrays = self._arrays("residual")
        if not (found := [array for array in arrays.values() if array is not None]):
            return []
        top = _rounded(max(self._percentile([array], 99) for array in found) / white)
        caption = (
            "The residual is the data that an image leaves unexplained, |Aᴴ(Ax − y)|, in the same units."
        )
        return [self._scaled("Residual", arrays, white, top, "inferno", caption)]

    def _arrays(self, kind: str, masked: bool = False) -> dict[str, Array | None]:
        """Return the reference's array if it has one, and then that of each chosen method.

        Shipped scores come without images. Any other method without an image has failed, or was left out.
        """
        summary, images, index = self._summary, self._summary.outcome.images, self._index
        places = {label: f"{index}/{m}" for m, label in enumerate(summary.labels)}
        arrays = {
            summary.names[label]: images.get(f"{places[label]}/{kind}")
            for label in self._options.methods or places
            if label in places and (f"{places[label]}/dwi" in images or label not in summary.record.shipped)
        }
        if self.reference and f"{index}/truth/{kind}" in images:
            arrays = {self.reference: images[f"{index}/truth/{kind}"]} | arrays
        return {t: np.where(self._mask, a, 0) if masked and a is not None else a for t, a in arrays.items()}

    def _percentile(self, arrays: list[Array], percent: float) -> float:
        return percentile_inside(arrays, self._mask, percent)

    def _scaled(
        self, name: str, arrays: dict[str, Array | None], unit: float, top: float, colours: str, caption: str
    ) -> View:
        levels = _GREY_LEVELS if colours == "gray" else _HEAT_LEVELS
        frames = {
            title: None if a is None else _levels(a[self._slices].astype(float) / (unit * top), levels)
            for title, a in arrays.items()
        }
        palette = colormaps[colours](np.linspace(0, 1, levels), bytes=True)[:, :3]
        return View(name, frames, palette, self._shape, caption, top, colours=colours)


def _busiest_part(images: Array, mask: Array) -> tuple[int, slice, slice]:
    """Return the slice, the rows and the columns of the part of the brain that has the most edges."""
    sides = [size // _ZOOM for size in images.shape[1:]]
    edges = np.stack([ndimage.gaussian_gradient_magnitude(one.astype(float), 1) for one in images])
    inner = ndimage.binary_erosion(mask, np.ones((1, 3, 3), bool), iterations=max(sides) // 8)
    return best_window(edges * inner, sides)


def _coloured(name: str, arrays: dict[str, Array | None], shape: float | None, caption: str) -> list[View]:
    """From (slice, y, x, rgb), with one palette for all. Without a `shape`, pixels are square."""
    found = {title: array for title, array in arrays.items() if array is not None}
    if not found:
        return []
    rgb = _levels(np.stack(list(found.values())), 32) * np.float32(255 / 31)
    flat = Image.fromarray(rgb.round().astype(np.uint8).reshape(-1, rgb.shape[-2], 3))
    indexed = flat.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    frames = dict(zip(found, np.asarray(indexed).reshape(rgb.shape[:-1]), strict=True))
    palette = np.array(indexed.getpalette(), np.uint8).reshape(-1, 3)[:_COLOURS]
    palette[np.asarray(indexed)[~np.asarray(flat).any(axis=-1)][:1]] = 0  # the background stays black
    shape = shape or rgb.shape[-3] / rgb.shape[-2]
    return [View(name, {title: frames.get(title) for title in arrays}, palette, shape, caption)]


def _levels(shares: Array, levels: int) -> Array:
    return (np.nan_to_num(shares).clip(0, 1) * (levels - 1)).round().astype(np.uint8)


def _rounded(top: float) -> float:
    return float(f"{top:.2g}")
