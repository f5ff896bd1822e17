"""Chooses the examples to show, within an allowance of bytes that a study's experiments share."""

import base64
from functools import partial
from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.metrics.catalogue import FROM_ODFS
from shotbench.reports.document import Picture, Viewer
from shotbench.reports.figures.options import FigureOptions
from shotbench.reports.figures.panels import indexed_png, panel_pdf, panel_png
from shotbench.reports.figures.views import Example, View
from shotbench.reports.summary import Summary
from shotbench.reports.wording import sentences

_PANEL_BYTES, _VIEWER_BYTES = 1_000_000, 2_000_000
_MOST_EXAMPLES, _FEW = 3, 3
_TENSOR_METRICS = ("fa_error", "fa_error_wm", "md_error", "direction_error")


class Gallery:
    """`pictures` are the panels by kind, and `shown` the indices of their examples.

    One example always has its images, and the maps of what the experiment measures.
    """

    def __init__(self, summary: Summary, experiments: int, options: FigureOptions | None = None) -> None:
        self._experiments = experiments
        count = len(summary.record.examples)
        preferred = dict.fromkeys([count // 2, count - 1, *range(count)] if count else [])
        self._examples = {index: Example(summary, index, options) for index in preferred}
        needed, left = _needed_kinds(summary, experiments), _PANEL_BYTES // experiments
        drawn: dict[tuple[int, str], Picture] = {}
        sizes: dict[str, int] = {}
        for position, index in enumerate(list(preferred)[:_MOST_EXAMPLES]):
            for kind in dict.fromkeys([*needed, "fa", "odf"] if position == 0 else needed):
                is_needed = position == 0 and kind in needed
                if not is_needed and sizes.get(kind, sizes.get("images", 0)) > left:
                    break
                if views := getattr(self._examples[index], "panel" if kind == "images" else kind):
                    captions = dict.fromkeys(view.caption for view in views)
                    caption = sentences(f"{self._examples[index].title}.", *captions)
                    png, pdf = panel_png(views), partial(panel_pdf, views)
                    drawn[index, kind] = Picture(f"{kind}-{index + 1}", caption, png, pdf=pdf)
                    sizes[kind], left = len(png), left - len(png)
        self.shown = sorted({index for index, _ in drawn})
        self.pictures = {
            kind: [drawn[index, kind] for index in self.shown if (index, kind) in drawn]
            for kind in ("images", "fa", "odf", "noise")
        }

    def viewer(self) -> Viewer | None:
        left, chosen = _VIEWER_BYTES // self._experiments, {}
        for index, example in self._examples.items():
            if left > 0 and example.images:
                kinds = (*example.images, *example.fa, *example.noise, *example.phase)
                views = [_view_data(view) for view in kinds]
                chosen[index] = {"title": example.title, "reference": example.reference, "views": views}
                left -= sum(len(frame["image"] or "") for view in views for frame in view["frames"])
        return Viewer([chosen[index] for index in sorted(chosen)]) if chosen else None


def _needed_kinds(summary: Summary, experiments: int) -> list[str]:
    """Among many experiments, only the first metric has a claim to its maps."""
    metrics = {metric["name"] for metric in summary.record.metrics[: 1 if experiments > _FEW else None]}
    fa = summary.record.blind or not metrics.isdisjoint(_TENSOR_METRICS)
    return ["images", "noise", *["fa"] * fa, *["odf"] * (not metrics.isdisjoint(FROM_ODFS))]


def _view_data(view: View) -> dict[str, Any]:
    """The slices of a frame lie side by side."""
    frames = [
        {
            "title": title,
            "image": None if frame is None else _address(np.hstack(list(frame)), view.palette),
            "note": view.notes.get(title, ""),
        }
        for title, frame in view.frames.items()
    ]
    slices = next((len(frame) for frame in view.frames.values() if frame is not None), 1)
    ramp = np.arange(len(view.palette), dtype=np.uint8)[None]
    scale = None
    if view.top is not None:
        scale = {"bottom": f"{view.bottom:g}", "top": f"{view.top:g}", "image": _address(ramp, view.palette)}
    aspect = round(slices / view.shape, 4)
    return {"name": view.name, "caption": view.caption, "aspect": aspect, "scale": scale, "frames": frames}


def _address(indices: Array, palette: Array) -> str:
    return f"data:image/png;base64,{base64.b64encode(indexed_png(indices, palette)).decode()}"
