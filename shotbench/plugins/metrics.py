"""A Python function as a metric."""

import re
from collections.abc import Callable, Iterable
from inspect import Parameter
from pathlib import Path
from typing import Any

from shotbench.core.arguments import listed
from shotbench.core.conversion import as_array
from shotbench.core.errors import InputError, RunError, located, unknown_name
from shotbench.core.own_code import is_own, registered
from shotbench.metrics.catalogue import METRICS, UNLIMITED, Metric
from shotbench.metrics.comparison import Comparison
from shotbench.plugins.functions import signature
from shotbench.plugins.loading import Code, Loader, load

Named = str | Callable[..., Any]

_EXTRAS = ("mask", "case")
# A user's function may not have one of these names. The list must never grow, because a function that has
# the name of a newer built-in metric may already be in use.
_RESERVED = re.compile(
    "nrmse(_dw)?|rmse(_peak_dw)?|nsse|p?snr|ssim|ghost_ratio|sharpness|slice_leakage|striping|success_rate"
    "|(phase|fa|md|direction|angular)_error|(false|missed)_peaks|tract_overlap|g_factor|residual"
    "|(echo|scan)_time|convergence_epoch"
)


def metric_code(name: Named, directory: Path = Path(), loader: Loader = load) -> Code | None:
    """Return the user's function for a metric, or None for a built-in metric."""
    if callable(name):
        return Code(name, getattr(name, "__name__", type(name).__name__))
    if isinstance(name, str) and name in METRICS:
        return None
    if not isinstance(name, str) or not is_own(name, "metrics"):
        raise unknown_name("metric", name, [*METRICS, *registered("metrics")])
    return loader(name, "metrics", directory)


def find_metric(name: Named, directory: Path = Path(), loader: Loader = load) -> Metric:
    code = metric_code(name, directory, loader)
    return METRICS[str(name)] if code is None else _own_metric(code)


def find_metrics(names: Named | Iterable[Named], directory: Path = Path()) -> list[Metric]:
    """Look up several metrics. Their names must differ, because values are stored by name."""
    found: dict[str, tuple[Named, Metric]] = {}
    single = isinstance(names, str) or callable(names)
    for name in listed("metrics", [names] if single else names, "a name, a function or a list of these"):
        metric = find_metric(name, directory)
        if found.setdefault(metric.name, (name, metric))[0] != name:
            raise InputError(f"two metrics have the name {metric.name}; give each function its own")
    return [metric for _, metric in found.values()]


def _own_metric(code: Code) -> Metric:
    """Wrap `function(image, reference)` as a metric. It also gets `mask` and `case` if it names them."""
    with located(f"metric {code.name}"):
        if _RESERVED.fullmatch(code.name):
            raise InputError("has the name of a built-in metric; rename the function")
        if (best := code.attribute("best", "low")) not in ("low", "high", "one"):
            raise InputError(f'its attribute best must be "low", "high" or "one", not {best!r}')
        compares, wanted = _arguments(signature(code, "an image", 1))
        wanted = [key for key in wanted if key not in code.attribute("keywords", ())]  # those of a partial

    def compute(pair: Comparison) -> float:
        extras = {"mask": pair.reference.mask, "case": pair.reference.case}
        images = [pair.image.dwi, pair.reference.dwi][: 1 + compares]
        value = code.call(*images, **{key: extras[key] for key in wanted}).value
        try:
            number = as_array("its value", value)
            if number.dtype.kind not in "biufO" or number.size != 1:
                raise TypeError
            return float(number.item())
        except (TypeError, ValueError):
            raise RunError(f"it must return one real number, not {type(value).__name__}") from None

    label = str(code.attribute("label", code.name))
    return Metric(
        code.name, label, code.summary, compute, best=best, needs_reference=compares, limits=UNLIMITED
    )


def _arguments(parameters: list[Parameter]) -> tuple[bool, list[str]]:
    """Return whether the function takes the reference, and which of `mask` and `case` it takes.

    A second parameter with a default is an option, unless its name is `reference` or `truth`.
    """
    first, *others = parameters
    wanted = [p.name for p in others if p.name in _EXTRAS]
    compares = first.kind is Parameter.VAR_POSITIONAL
    if others and (second := others[0]).name not in _EXTRAS and second.kind <= Parameter.VAR_POSITIONAL:
        compares = second.default is Parameter.empty or second.name in ("reference", "truth")
        others = others[1:]
    for p in others:
        optional = p.default is not Parameter.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        if not optional and p.name not in _EXTRAS:
            raise InputError(
                f"its parameter {p.name} needs a default, since a metric gets only "
                "(image, reference), and mask and case by name"
            )
    return compares, wanted
