"""The rows of `shotbench.plot`: maps of one slice, their errors, and the shot phases.

In each function, the first of the images is the reference, with which the others are compared.
"""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.metrics.comparison import FIBRE_FA
from shotbench.metrics.peaks import angles
from shotbench.reports.figures.scales import BRIGHTEST_FA, GREATEST_ERROR, WHITE_PERCENTILE, percentile_inside
from shotbench.reports.figures.sheet import MOST_TILES, Panel, Row
from shotbench.reports.wording import number

_GREATEST_ANGLE = 45.0
_FAINT = 0.1


@dataclass(frozen=True, eq=False)
class Scoring:
    """How images are compared with the reference.

    Attributes:
        mask: (y, x), where differences count.
        is_truth: whether the reference is the truth, so that a difference is an error.
        window, error_window: the limits that the user chose.
    """

    mask: Array
    is_truth: bool
    window: tuple[float, float] | None
    error_window: float | None

    def title(self, name: str, score: str) -> str:
        return f"{'Error' if self.is_truth else 'Difference'}: {name}\n{score}"


def scalar_rows(label: str, images: dict[str, Array], scoring: Scoring, white: float | None) -> list[Row]:
    """Return the row of `images` (y, x) and the row of their errors. `white` is the default top."""
    (_, reference), *others = images.items()
    mask = scoring.mask
    white = white or percentile_inside([reference], mask, WHITE_PERCENTILE)
    panels = {column: Panel(name, {"": image}) for column, (name, image) in enumerate(images.items())}
    limits = (0, scoring.error_window or GREATEST_ERROR * white)
    errors = Row(_error_label("Absolute", scoring), "inferno", limits)
    norm = np.linalg.norm(reference[mask].astype(float)) or np.nan
    for column, (name, image) in enumerate(others, start=1):
        with np.errstate(invalid="ignore", over="ignore"):
            error = np.where(mask, np.abs(image.astype(float) - reference), 0)
            score = f"NRMSE {number(float(np.linalg.norm(error) / norm))}"
        errors.panels[column] = Panel(scoring.title(name, score), {"": error})
    return [Row(label, "gray", scoring.window or (0, white), panels), errors]


def direction_rows(colours: dict[str, Array], directions: list[Array], scoring: Scoring) -> list[Row]:
    """Return the row of colour FA maps (y, x, rgb), and the row of angles between `directions` (y, x, 3)."""
    (_, reference), *others = colours.items()
    low, high = scoring.window or (0, BRIGHTEST_FA)
    maps = Row("Red: left–right\nGreen: front–back\nBlue: up–down", None, (0, 1))
    for column, (name, colour) in enumerate(colours.items()):
        maps.panels[column] = Panel(name, {"": np.clip((colour - low) / (high - low), 0, 1)})
    label = f"{_error_label('Angular', scoring)} (°)"
    errors = Row(label, "inferno", (0, scoring.error_window or _GREATEST_ANGLE))
    fibres = scoring.mask & (np.linalg.norm(reference, axis=-1) > FIBRE_FA)
    for column, (name, _) in enumerate(others, start=1):
        error = angles(directions[column], directions[0]) * fibres
        score = f"Mean {number(error[fibres].mean() if fibres.any() else np.nan)}° where FA > {FIBRE_FA}"
        errors.panels[column] = Panel(scoring.title(name, score), {"": error})
    return [maps, errors]


def phase_row(phases: dict[str, Array | None], shots: list[int], magnitude: Array, mask: Array) -> Row:
    """Return the `phases` (shot, y, x) of the acquired `shots`, minus the phase of the first of these.

    No method can tell a phase that all shots share from that of the coils, so only differences can be
    compared. They are hidden outside `mask`, and where the reference's `magnitude` is faint.
    """
    row = Row("Phase difference (rad)", "twilight", (-np.pi, np.pi), missing="black")
    visible = mask & (magnitude > _FAINT * percentile_inside([magnitude], mask, WHITE_PERCENTILE))
    first, *others = shots
    for column, (name, phase) in enumerate(phases.items()):
        if phase is not None and others:
            tiles = {
                f"{shot} − {first}": np.where(visible, _wrapped(phase[shot] - phase[first]), np.nan)
                for shot in others[:MOST_TILES]
            }
            row.panels[column] = Panel(f"Shot phase: {name}", tiles)
    return row


def _wrapped(phase: Array) -> Array:
    return (phase + np.pi) % (2 * np.pi) - np.pi


def _error_label(kind: str, scoring: Scoring) -> str:
    return f"{kind} error" if scoring.is_truth else f"{kind} difference\nfrom the first image"
