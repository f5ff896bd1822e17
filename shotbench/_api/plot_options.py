"""Validates the choice of volume, slice, window and zoom for a picture."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from shotbench.core.errors import InputError
from shotbench.core.geometry import Geometry
from shotbench.core.settings import Settings
from shotbench.reports.figures.viewport import Viewport

Quantity = Literal["magnitude", "fa", "md", "colour_fa"]


class PlotOptions(Settings):
    quantity: Quantity = Field(default="magnitude", description="what is shown")
    volume: int | None = Field(default=None, description="the index of the volume, counted from 0")
    slice: int | None = Field(default=None, description="the index of the slice, counted from 0")
    window: float | tuple[float, float] | None = Field(
        default=None, description="the values that are shown as black and white, or only the value for white"
    )
    error_window: float | None = Field(default=None, gt=0, description="the upper limit of the error scale")
    zoom: float = Field(default=1.0, ge=1, description="the magnification")
    centre: tuple[int, int] | None = Field(default=None, description="the pixel (y, x) to zoom in on")


@dataclass(frozen=True)
class Choice:
    """The options of a picture, checked against its image and with the defaults filled in."""

    quantity: Quantity
    volume: int
    slice: int
    window: tuple[float, float] | None
    error_window: float | None
    viewport: Viewport

    @classmethod
    def of(cls, options: PlotOptions, geometry: Geometry) -> "Choice":
        volumes, slices, ny, nx = geometry.shape
        weighted = 0 if geometry.gradients is None else int(np.argmin(geometry.gradients.is_b0))
        if options.volume is not None and options.quantity != "magnitude":
            raise InputError(f"{options.quantity} is fitted to all volumes, so volume does not apply")
        window = options.window
        if window is not None:
            window = window if isinstance(window, tuple) else (0, window)
            if window[0] >= window[1]:
                raise InputError(f"window must run from a lower value to a higher one, not {window}")
        if (centre := options.centre) is not None:
            if options.zoom == 1:
                raise InputError("centre has no effect without a zoom above 1; give zoom too")
            centre = _index("y of centre", centre[0], ny), _index("x of centre", centre[1], nx)
        return cls(
            options.quantity,
            weighted if options.volume is None else _index("volume", options.volume, volumes),
            slices // 2 if options.slice is None else _index("slice", options.slice, slices),
            window,
            options.error_window,
            Viewport.of(geometry, options.zoom, centre),
        )


def _index(name: str, index: int, count: int) -> int:
    """Return `index`, of which negative values count from the end."""
    if not -count <= index < count:
        raise InputError(f"{name} = {index} is out of range; it must be from 0 to {count - 1}")
    return index % count
