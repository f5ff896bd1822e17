"""One case at a time: simulate, reconstruct, score."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from shotbench.calibration.ghosts import without_ghosts
from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array, checked
from shotbench.core.case import Case, Truth
from shotbench.core.errors import expect_type
from shotbench.core.scenario import Scenario
from shotbench.formats.weights_file import network_store
from shotbench.metrics.catalogue import measure, measure_quick
from shotbench.metrics.comparison import (
    Comparison,
    MetricOptions,
    beside,
    blind_reference,
    has_truth,
    reference_of,
)
from shotbench.metrics.noise import NoiseMaps
from shotbench.metrics.rerunning import compare, method_noise
from shotbench.plugins.metrics import find_metrics
from shotbench.plugins.phantoms import simulation_of
from shotbench.plugins.recipes import find_method
from shotbench.recon.method import Method
from shotbench.recon.parameters import Parameters
from shotbench.recon.pipeline import method_maps, run_method
from shotbench.recon.result import Result
from shotbench.simulators import multiband
from shotbench.simulators.streams import checked_seed


def simulate(scenario: Scenario | None = None, seed: int = 0) -> Case:
    """The case that `scenario` and `seed` determine."""
    scenario = Scenario() if scenario is None else scenario
    expect_type("scenario", scenario, Scenario, "shotbench.Scenario(shots=4)")
    return simulation_of(scenario).simulate(seed)


def estimate_coil_maps(acquisition: Acquisition, maps: Literal["espirit", "sos"] = "espirit") -> Array:
    """Coil maps (coil, slice, y, x), from the calibration scan or else from a b=0 volume."""
    expect_type("acquisition", acquisition, Acquisition, "case.acquisition")
    return method_maps(acquisition, Parameters(maps=maps))


def reconstruct(
    acquisition: Acquisition,
    method: str | Callable[..., Any],
    *,
    truth: Truth | None = None,
    **parameters: Any,
) -> Result:
    """Run a method, given by its name or as a function. Only oracles are shown any of the `truth`."""
    expect_type("acquisition", acquisition, Acquisition, "case.acquisition")
    return run_configured(acquisition, *find_method(method, parameters), truth)


def run_configured(
    acquisition: Acquisition, chosen: Method, settings: Parameters, truth: Truth | None
) -> Result:
    true_phase = None
    if truth is not None and chosen.oracle:
        Case(acquisition, truth)  # refuses a truth of another shape
        true_phase = truth.shot_phase
    return run_method(chosen, settings, acquisition, true_phase, store=network_store())


def score(
    case: Case,
    image: ArrayLike | Result,
    metrics: str | Callable[..., float] | Iterable[str | Callable[..., float]] | None = None,
    *,
    reference: ArrayLike | Result | None = None,
    shot_phase: ArrayLike | None = None,
    **options: Any,
) -> dict[str, float]:
    """Measure `image` (volume, slice, y, x) against the truth, or against another `reference` image.

    By default the result has each quick metric that can be computed; one that is named and cannot
    be is an error. `options` are `odf`, `odf_reference` and `replicas`. A Result also brings its shot
    phase, and its method for the metrics that run it again.
    """
    return scores(case, image, metrics, reference, shot_phase, options)[0]


def scores(
    case: Case, image: object, metrics: Any, other: object, shot_phase: object, options: dict[str, Any]
) -> tuple[dict[str, float], list[str]]:
    """With the reason for each quick metric that is left out."""
    if metrics is None:
        return measure_quick(_comparison(case, image, other, shot_phase, options, needs_reference=True))
    chosen = find_metrics(metrics)
    needed = any(metric.needs_reference for metric in chosen)
    return measure(_comparison(case, image, other, shot_phase, options, needed), chosen), []


def _comparison(
    case: Case,
    image: object,
    other: object,
    shot_phase: object,
    options: dict[str, Any],
    needs_reference: bool,
) -> Comparison:
    expect_type("case", case, Case, "shotbench.load_case(path)")
    if other is None and not has_truth(case) and not needs_reference:
        reference = blind_reference(case, MetricOptions(**options))
    else:
        reference = reference_of(
            case, MetricOptions(**options), other.image if isinstance(other, Result) else other
        )
    pair = (
        compare(image, reference)
        if isinstance(image, Result)
        else Comparison(beside(reference, image), reference)
    )
    if (phase := pair.shot_phase if shot_phase is None else shot_phase) is None:
        return pair
    volumes, slices, ny, nx = case.acquisition.image_shape
    axes = {"volume": volumes, "shot": case.acquisition.shots, "slice": slices, "y": ny, "x": nx}
    return replace(pair, shot_phase=checked("shot_phase", phase, "real", finite=True, **axes))


def noise_maps(
    case: Case, method: str | Callable[..., Any], *, replicas: int = 16, seed: int = 0, **parameters: Any
) -> NoiseMaps:
    """The method's noise, SNR and g-factor at each pixel, from `replicas` runs with added noise."""
    expect_type("case", case, Case, "shotbench.load_case(path)")
    count = MetricOptions(replicas=replicas).replicas
    return method_noise(case, *find_method(method, parameters), count, checked_seed(seed))


def fold(cases: Iterable[Case], caipi_shift: float | None = None) -> Case:
    """One multi-band case from single-band ones that were acquired alike. Their noise adds up.

    `caipi_shift` moves each slice against the one before, as a share of the field of view.
    """
    cases = list(cases)
    for case in cases:
        expect_type("each case", case, Case, "shotbench.load_case(path)")
    return multiband.fold(cases, Scenario(caipi_shift=caipi_shift, multiband=max(len(cases), 1)).caipi_shift)


def correct_ghosts(acquisition: Acquisition) -> Acquisition:
    """The acquisition as our methods see it: corrected by its ghost reference, if it has one."""
    expect_type("acquisition", acquisition, Acquisition, "case.acquisition")
    return without_ghosts(acquisition)
