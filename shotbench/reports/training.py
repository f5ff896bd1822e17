"""The loss and λ curves of the methods that learn."""

from textwrap import fill

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from shotbench.core.weights import CURVES
from shotbench.reports.style import Picture, colours, picture
from shotbench.reports.tables import describe_point, display_names
from shotbench.studies.store import Outcome

_LABELS = dict(zip(CURVES, ("Training loss", "Validation loss", "λ"), strict=True))


def training_figures(outcome: Outcome) -> list[Picture]:
    names, pictures = display_names(outcome), []
    colour = colours(list(names))
    for index, example in enumerate(outcome.record.examples):
        learners = {
            label: {name: outcome.images[f"{index}/{method}/{name}"] for name in CURVES}
            for method, label in enumerate(names)
            if f"{index}/{method}/lambda" in outcome.images
        }
        if not learners:
            continue
        figure = Figure(figsize=(10.8, 3.4), layout="constrained")
        for axes, (name, title) in zip(figure.subplots(1, len(CURVES)), _LABELS.items(), strict=True):
            for label, curves in learners.items():
                values = curves[name]
                best = len(values) - 1 - int(np.argmin(curves["validation_loss"][::-1]))
                axes.plot(
                    np.arange(len(values)) + 1, values, color=colour[label], marker="o", markevery=[best]
                )
            axes.set(xlabel="Epoch", ylabel=title)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.ticklabel_format(useOffset=False)
        figure.legend(
            [Line2D([], [], color=colour[label]) for label in learners],
            [fill(names[label], 28) for label in learners],
            loc="outside upper center",
            ncols=min(len(learners), 4),
            frameon=False,
        )
        where = ", ".join(filter(None, [describe_point(example["point"]), f"seed {example['seed']}"]))
        caption = f"{where}. The dot marks the epoch whose weights were used."
        pictures.append(picture(figure, f"training-{index + 1}", caption))
    return pictures
