"""The signal loss and the poses that methods estimated for each shot, beside the true ones."""

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from shotbench.core.arrays import Array
from shotbench.reports.document import Picture
from shotbench.reports.figures.canvas import label, panels, picture
from shotbench.reports.figures.panels import panel_png
from shotbench.reports.figures.style import Look
from shotbench.reports.figures.views import View, describe_example
from shotbench.reports.summary import Summary
from shotbench.reports.wording import sentences

_LEVELS, _MOST_SHOTS = 64, 6
_POSE_AXES = ("Shift along y (mm)", "Shift along x (mm)", "Rotation (°)")
_TRUE_LINE = {
    "color": "#222222",
    "marker": "o",
    "markerfacecolor": "none",
    "markersize": 9,
    "linestyle": "none",
}


def gain_figure(summary: Summary, example: int) -> Picture | None:
    """Draw a row of gain maps for the truth, if it is known, and for each method that estimates them."""
    if not (found := _estimates(summary, example, "shot_gain")):
        return None
    images, facts = summary.outcome.images, summary.record.examples[example]
    rows = [(summary.names[method], gains) for method, gains in found.items()]
    if (truth := images.get(f"{example}/truth/shot_gain")) is not None:
        rows.insert(0, ("Truth", truth))
    mask, count = images[f"{example}/truth/mask"][0], len(rows[0][1])
    shown = sorted(np.argsort((rows[0][1] * mask).sum(axis=(1, 2), dtype=float), kind="stable")[:_MOST_SHOTS])
    palette = colormaps["viridis"](np.linspace(0, 1, _LEVELS), bytes=True)[:, :3]
    shape = float(np.clip(facts["fov_mm"][0] / facts["fov_mm"][1], 0.2, 5))
    views = []
    for name, gains in rows:
        levels = (np.clip(gains * mask, 0, 1) * (_LEVELS - 1)).round().astype(np.uint8)
        frames: dict[str, Array | None] = {f"Shot {shot}": levels[shot][None] for shot in shown}
        views.append(View(name, frames, palette, shape, "", 1.0))
    caption = sentences(
        f"{describe_example(facts)}. The share of the signal that each shot of volume {facts['volume']}",
        "kept, inside the mask of the first slice.",
        f"Of {count} shots, these lose the most." * (count > _MOST_SHOTS),
    )
    return Picture(f"gains-{example + 1}", caption, panel_png(views))


def pose_figure(summary: Summary, looks: dict[str, Look], example: int) -> Picture | None:
    """Plot each shot's pose, unless neither the truth nor any method has the head moving."""
    found, truth = (
        _estimates(summary, example, "motion"),
        summary.outcome.images.get(f"{example}/truth/motion"),
    )
    if not found or (truth is None and not any(poses.any() for poses in found.values())):
        return None
    lines = [(summary.names[method], poses, looks[method].line()) for method, poses in found.items()]
    if truth is not None:
        lines.append(("Truth", truth - truth.mean(axis=0), _TRUE_LINE))
    figure, grid = panels(len(_POSE_AXES), len(_POSE_AXES), {name: style for name, _, style in lines})
    for axis, (axes, title) in enumerate(zip(grid, _POSE_AXES, strict=True)):
        for _, poses, style in lines:
            axes.plot(poses[:, axis], **style)
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator(5))
        label(axes, "Shot", title)
    facts = summary.record.examples[example]
    caption = (
        f"{describe_example(facts)}. The pose of each shot of volume {facts['volume']}, relative to "
        "their mean. One volume cannot show where that mean lies."
    )
    return picture(figure, f"poses-{example + 1}", caption)


def _estimates(summary: Summary, example: int, kind: str) -> dict[str, Array]:
    names = {method: f"{example}/{index}/{kind}" for index, method in enumerate(summary.labels)}
    return {
        method: summary.outcome.images[name]
        for method, name in names.items()
        if name in summary.outcome.images
    }
