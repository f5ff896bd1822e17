"""How much a metric may differ from its baseline before `shotbench check` reports a change."""

from typing import Any

from pydantic import Field

from shotbench.core.errors import located
from shotbench.core.settings import Settings


class Tolerance(Settings):
    """A difference counts as a change if it exceeds relative · |baseline| + absolute."""

    relative: float = Field(default=0.0, ge=0, description="a share of the baseline's value")
    absolute: float = Field(default=0.0, ge=0, description="in the metric's unit")


_ERROR = Tolerance(relative=0.01, absolute=1e-5)
_FITTED = Tolerance(relative=0.01, absolute=1e-4)
_COUNTED = Tolerance(absolute=0.01)
# Users' metrics and metrics in the data's units have no fixed scale, so their tolerance is only relative.
_OTHER = Tolerance(relative=0.01)
_DEFAULTS = {
    **dict.fromkeys(("nrmse", "nrmse_dw", "rmse_peak_dw", "ghost_ratio", "residual"), _ERROR),
    **dict.fromkeys(("noise_error", "background_error", "holdout_error"), _ERROR),
    **dict.fromkeys(("fa_error", "fa_error_wm", "phase_error", "slice_leakage"), _FITTED),
    **dict.fromkeys(("success_rate", "false_peaks", "missed_peaks", "tract_overlap"), _COUNTED),
    **dict.fromkeys(("direction_error", "angular_error"), Tolerance(relative=0.01, absolute=0.05)),
    **dict.fromkeys(("ssim", "ssim_dw", "sharpness"), Tolerance(absolute=1e-3)),
    **dict.fromkeys(("nsse", "nsse_dw"), Tolerance(relative=0.02, absolute=1e-10)),
    # Near zero, its square root magnifies rounding errors.
    "artefact_error": Tolerance(relative=0.01, absolute=2e-4),
    "lesion_contrast": _COUNTED,
    "psnr": Tolerance(absolute=0.1),
    "md_error": Tolerance(relative=0.01, absolute=1e-7),
}


def read_tolerances(table: dict[str, Any]) -> dict[str, Tolerance]:
    """Return the tolerance of each metric in `table`. A plain number is a relative tolerance."""
    tolerances = {}
    for metric, value in table.items():
        with located(f"the tolerance of {metric}"):
            tolerances[metric] = Tolerance(**value if isinstance(value, dict) else {"relative": value})
    return tolerances


def tolerance_of(metric: str, chosen: dict[str, Tolerance]) -> Tolerance:
    return chosen.get(metric) or _DEFAULTS.get(metric, _OTHER)
