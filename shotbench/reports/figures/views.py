"""The images of one example, on scales that all methods share."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib import colormaps
from PIL import Image

from shotbench.core.arrays import Array
from shotbench.reports.figures.glyphs import glyph_image
from shotbench.reports.figures.scales import BRIGHTEST_FA, GREATEST_ERROR, WHITE_PERCENTILE, percentile_inside
from shotbench.reports.summary import Summary
from shotbench.reports.wording import describe_point, listed, number, sentences
from shotbench.studies.analysis.stored_study import CASE_KEY

_GREY_LEVELS, _HEAT_LEVELS, _COLOURS = 128, 64, 224
_MOST_SLICES = 3
_NOISE = {"snr": "SNR", "g_factor": "g-factor"}
_MODELS = {"qball": "Q-ball", "csd": "CSD"}


@dataclass(frozen=True, eq=False)
class View:
    """One kind of image.

    Attributes:
        frames: by title, (slice, y, x) indices of the `palette` (colour, rgb); None where a run failed.
        shape: the height of one slice over its width.
        top: the value of the palette's last colour, if the palette is a scale from zero.
        notes: by title, a few words under a frame.
    """

    name: str
    frames: dict[str, Array | None]
    palette: Array
    shape: float
    caption: str
    top: float | None = None
    notes: dict[str, str] = field(default_factory=dict)


def describe_example(example: dict[str, Any]) -> str:
    point = example["point"]
    return describe_point(point if CASE_KEY in point else {**point, "seed": example["seed"]})


class Example:
    """`reference` is the title of the truth, or of what stands in for it. Blind data has none."""

    def __init__(self, summary: Summary, index: int) -> None:
        record = summary.record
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
        yardstick = "the reference" if self._summary.record.reference else "the truth"
        yardstick = yardstick if self.reference else "all images"
        caption = sentences(
            f"Volume {self._facts['volume']} (b = {self._facts['bvalue']:g} s/mm²), in units of the 99.5th",
            f"percentile of {yardstick} inside the mask.",
            f"Of {len(self._mask)} slices, counted from 0, these are {listed(map(str, self._slices))}."
            * (len(self._mask) > _MOST_SLICES),
        )
        magnitudes = self._scaled("Magnitude", arrays, white, 1, "gray", caption)
        return [magnitudes, *(self._errors(arrays, white) if self.reference else self._residuals(white))]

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
        caption = "The error is inside the mask, in the same units; its NRMSE is of this volume alone."
        view = self._scaled("Absolute error", errors, white, GREATEST_ERROR, "inferno", caption)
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
        """The reference's if it has one, then each method's."""
        images, index = self._summary.outcome.images, self._index
        arrays = {
            name: images.get(f"{index}/{m}/{kind}") for m, name in enumerate(self._summary.names.values())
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
        return View(name, frames, palette, self._shape, caption, top)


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
