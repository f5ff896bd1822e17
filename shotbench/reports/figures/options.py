"""What users can choose about a report's figures."""

from pydantic import Field

from shotbench.core.settings import Settings
from shotbench.reports.figures.scales import GREATEST_ERROR


class FigureOptions(Settings):
    methods: tuple[str, ...] | None = Field(
        default=None, min_length=1, description="the labels of the methods whose images are shown, in order"
    )
    window: float = Field(
        default=1.0,
        gt=0,
        description="the value shown as white, as a multiple of the truth's 99.5th percentile",
    )
    error_window: float = Field(
        default=GREATEST_ERROR, gt=0, description="the top of the scale of the errors, in the same unit"
    )
    pdf: bool = Field(default=False, description="whether each figure is also written as PDF")
