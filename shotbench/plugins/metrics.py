"""A Python function as a metric."""

from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any

from shotbench.core.errors import InputError, RunError, located, unknown_name
from shotbench.core.own_code import is_own, registered
from shotbench.metrics.catalogue import METRICS, Metric
from shotbench.metrics.comparison import Comparison
from shotbench.plugins.functions import signature
from shotbench.plugins.loading import Code, load


def metric_code(name: str | Callable[..., Any]) -> Code | None:
    """None for a built-in metric."""
    if callable(name):
        return Code(name, getattr(name, "__name__", type(name).__name__))
    if name in METRICS:
        return None
    if not isinstance(name, str) or not is_own(name, "metrics"):
        raise unknown_name("metric", name, [*METRICS, *registered("metrics")])
    return load(name, "metrics", Path())


def find_metric(name: str | Callable[..., Any]) -> Metric:
    code = metric_code(name)
    return METRICS[str(name)] if code is None else _own_metric(code)


def _own_metric(code: Code) -> Metric:
    """`function(image, reference)`, which also gets `mask` and `case` if it has parameters of those names."""
    with located(f"metric {code.name}"):
        if code.name in METRICS:
            raise InputError("has the name of a built-in metric; rename the function")
        if (best := getattr(code.function, "best", "low")) not in ("low", "high", "one"):
            raise InputError(f'its attribute best must be "low", "high" or "one", not {best!r}')
        names = [parameter.name for parameter in signature(code, "an image", 1)]
    compares = len(names) > 1 and names[1] not in ("mask", "case")

    def compute(pair: Comparison) -> float:
        extras = {"mask": pair.reference.mask, "case": pair.reference.case}
        images = [pair.image.dwi, pair.reference.dwi][: 1 + compares]
        value = code(*deepcopy(images), **{key: deepcopy(extras[key]) for key in extras if key in names[1:]})
        try:
            if isinstance(value, str | complex):
                raise TypeError
            return float(value)
        except (TypeError, ValueError):
            raise RunError(f"it must return one real number, not {type(value).__name__}") from None

    label = str(getattr(code.function, "label", code.name))
    return Metric(code.name, label, code.summary, compute, best=best, needs_reference=compares)  # type: ignore[arg-type]
