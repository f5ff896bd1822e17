"""Every metric, by name. All compare magnitudes inside the mask, and none fits a scale."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from shotbench.core.errors import InputError
from shotbench.core.gradients import GradientTable
from shotbench.core.registry import Registry
from shotbench.core.threads import one_thread
from shotbench.metrics.comparison import Series
from shotbench.metrics.tensor import tensor_obstacle


@dataclass(frozen=True)
class Metric:
    """`compute` takes the image and the truth. `obstacle` says why given gradients rule the metric out."""

    name: str
    label: str
    summary: str
    compute: Callable[[Series, Series], float]
    obstacle: Callable[[GradientTable], str | None] = lambda gradients: None


def _rmse(image: Series, truth: Series) -> float:
    return float(np.sqrt(np.mean((image.inside - truth.inside) ** 2)))


def _nrmse(image: Series, truth: Series) -> float:
    return float(np.linalg.norm(image.inside - truth.inside) / np.linalg.norm(truth.inside))


def _nrmse_dw(image: Series, truth: Series) -> float:
    weighted = ~truth.gradients.is_b0
    if not truth.inside[weighted].any():
        raise InputError("nrmse_dw cannot be computed: the diffusion-weighted truth is zero inside the mask")
    error = image.inside[weighted] - truth.inside[weighted]
    return float(np.linalg.norm(error) / np.linalg.norm(truth.inside[weighted]))


def _fa_error(image: Series, truth: Series) -> float:
    return float(np.abs(image.tensors.fa - truth.tensors.fa)[truth.mask].mean(dtype=np.float64))


def _needs_weighting(gradients: GradientTable) -> str | None:
    return "there is no diffusion-weighted volume" if gradients.is_b0.all() else None


METRICS: Registry[Metric] = Registry(
    "metric",
    {
        metric.name: metric
        for metric in (
            Metric(
                "nrmse",
                "NRMSE",
                "The norm of the error over the norm of the truth, all volumes together.",
                _nrmse,
            ),
            Metric(
                "nrmse_dw",
                "NRMSE without b=0",
                "NRMSE of the diffusion-weighted volumes alone, which the bright b=0 volume cannot dilute.",
                _nrmse_dw,
                _needs_weighting,
            ),
            Metric(
                "rmse", "RMSE (data units)", "The root mean square error, in the units of the data.", _rmse
            ),
            Metric(
                "nsse",
                "NSSE",
                "The sum of squared errors over the truth's sum of squares: NRMSE squared.",
                lambda image, truth: _nrmse(image, truth) ** 2,
            ),
            Metric(
                "fa_error",
                "FA error",
                "The mean absolute error of the fractional anisotropy.",
                _fa_error,
                tensor_obstacle,
            ),
        )
    },
)


def computable(gradients: GradientTable) -> list[str]:
    return [name for name, metric in METRICS.items() if metric.obstacle(gradients) is None]


def require_computable(names: Iterable[str], gradients: GradientTable) -> None:
    for name in names:
        if obstacle := METRICS[name].obstacle(gradients):
            raise InputError(f"{name} cannot be computed: {obstacle}")


@one_thread()
def measure(image: Series, truth: Series, names: list[str]) -> dict[str, float]:
    require_computable(names, truth.gradients)
    return {name: METRICS[name].compute(image, truth) for name in names}
