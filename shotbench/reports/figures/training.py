"""The loss and λ curves of the methods that learn."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from shotbench.core.trained_network import CURVES
from shotbench.reports.document import Picture
from shotbench.reports.figures.canvas import label, panels, picture
from shotbench.reports.figures.style import Look
from shotbench.reports.figures.views import describe_example
from shotbench.reports.summary import Summary

_TITLES = dict(zip(CURVES, ("Training loss", "Validation loss", "λ"), strict=True))


def training_figure(summary: Summary, looks: dict[str, Look], example: int) -> Picture | None:
    images = summary.outcome.images
    learners = {
        method: {name: images[f"{example}/{index}/{name}"] for name in CURVES}
        for index, method in enumerate(summary.labels)
        if f"{example}/{index}/lambda" in images
    }
    if not learners:
        return None
    legend = {summary.names[method]: looks[method].line() for method in learners}
    figure, grid = panels(len(CURVES), len(CURVES), legend)
    for axes, (name, title) in zip(grid, _TITLES.items(), strict=True):
        for method, curves in learners.items():
            values = curves[name]
            best = len(values) - 1 - int(np.argmin(curves["validation_loss"][::-1]))
            axes.plot(np.arange(len(values)) + 1, values, **looks[method].line(), markevery=[best])
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator(5))
        label(axes, "Epoch", title)
    where = describe_example(summary.record.examples[example])
    return picture(
        figure, f"training-{example + 1}", f"{where}. The mark is the epoch whose weights were used."
    )
