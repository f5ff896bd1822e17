"""One case at a time: simulate, reconstruct, score."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from shotbench.calibration.ghosts import without_ghosts
from shotbench.core.acquisition import Acquisition
from shotbench.core.arguments import listed
from shotbench.core.arrays import Array, checked
from shotbench.core.case import Case, Truth
from shotbench.core.errors import expect_type
from shotbench.core.scenario import Scenario
from shotbench.formats.weights_file import network_store
from shotbench.metrics.catalogue import measure, measure_quick
from shotbench.metrics.comparison import (
    Comparison,
    MetricOptions,
    blind_reference,
    comparison_of,
    has_truth,
    reference_of,
)
from shotbench.metrics.noise import NoiseMaps
from shotbench.metrics.rerunning import compare, method_noise
from shotbench.metrics.scale import describe_scale, wrong_scale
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
    """Simulate a multi-shot diffusion scan. The same scenario and seed always give the same case.

    Parameters:
        scenario: what to simulate. The default is `Scenario()`.
        seed: the seed of all random numbers, such as those of the shot phase and the noise.

    Returns:
        A Case with the `acquisition` and its `truth`. `acquisition.kspace` is (volume, shot, coil, line,
        sample).

    Example:
        >>> import shotbench
        >>> scenario = shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1)
        >>> shotbench.simulate(scenario, seed=1).acquisition.kspace.shape
        (2, 2, 8, 16, 32)
    """
    scenario = Scenario() if scenario is None else scenario
    expect_type("scenario", scenario, Scenario, "shotbench.Scenario(shots=4)")
    return simulation_of(scenario).simulate(seed)


def estimate_coil_maps(acquisition: Acquisition, maps: Literal["espirit", "sos"] = "espirit") -> Array:
    """Estimate coil maps from the calibration scan, or from a b=0 volume if there is no such scan.

    Parameters:
        acquisition: the scan. Any coil maps that it already has are ignored.
        maps: "espirit" for ESPIRiT, or "sos" for low-resolution coil images divided by their root sum of
            squares.

    Returns:
        The complex coil maps, (coil, slice, y, x).

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1))
        >>> shotbench.estimate_coil_maps(case.acquisition).shape
        (8, 1, 32, 32)
    """
    expect_type("acquisition", acquisition, Acquisition, "case.acquisition")
    return method_maps(acquisition, Parameters(maps=maps))


def reconstruct(
    acquisition: Acquisition,
    method: str | Callable[..., Any],
    *,
    truth: Truth | None = None,
    **parameters: Any,
) -> Result:
    """Reconstruct all volumes of an acquisition with one method.

    Parameters:
        acquisition: the scan.
        method: a name from `available("methods")`, your own function, or its name as "module:function".
        truth: the ground truth, `case.truth`. Oracles need it, and other methods never get it.
        **parameters: the parameters of the method, such as `weight=2`.

    Returns:
        A Result. Its `image` is the magnitude (volume, slice, y, x), and its `shot_phase` is (volume, shot,
        slice, y, x) in radians.

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1))
        >>> result = shotbench.reconstruct(case.acquisition, "muse", weight=2)
        >>> result.image.shape
        (2, 1, 32, 32)
    """
    expect_type("acquisition", acquisition, Acquisition, "case.acquisition")
    return run_configured(acquisition, *find_method(method, parameters), truth)


def run_configured(
    acquisition: Acquisition, chosen: Method, settings: Parameters, truth: Truth | None
) -> Result:
    if truth is not None and chosen.oracle:
        Case(acquisition, truth)  # refuses a truth of another shape
    return run_method(chosen, settings, acquisition, truth, store=network_store())


def score(
    case: Case,
    image: ArrayLike | Result,
    metrics: str | Callable[..., float] | Iterable[str | Callable[..., float]] | None = None,
    *,
    reference: ArrayLike | Result | None = None,
    shot_phase: ArrayLike | None = None,
    **options: Any,
) -> dict[str, float]:
    """Measure the quality of an image against the ground truth, or against another reference image.

    Parameters:
        case: the case from which the image was reconstructed.
        image: an array or a tensor (volume, slice, y, x), or a Result. A Result also supplies its shot phase,
            and its method for the metrics that repeat the reconstruction.
        metrics: a name from `available("metrics")`, your own function, or a list of these. It is an error if
            one of them cannot be computed. The default is every quick metric that can be computed.
        reference: an image (volume, slice, y, x) or a Result to compare with, instead of the ground truth.
        shot_phase: the estimated phase (volume, shot, slice, y, x) in radians, for the metrics that need it.
        **options: `odf` is the ODF model, "qball" or "csd". `odf_reference` says what ODF peaks are compared
            with: "fibres", "images" or "auto". `replicas` is the number of noise replicas for SNR and
            g-factor. `registration="rigid"` moves each volume onto the reference before it is scored.

    Returns:
        A dictionary from each metric's name to its value.

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1))
        >>> muse = shotbench.score(case, shotbench.reconstruct(case.acquisition, "muse"), "nrmse")
        >>> sense = shotbench.score(case, shotbench.reconstruct(case.acquisition, "sense"), "nrmse")
        >>> muse["nrmse"] < sense["nrmse"]
        True
    """
    return scores(case, image, metrics, reference, shot_phase, options)[0]


def scores(
    case: Case, image: object, metrics: Any, other: object, shot_phase: object, options: dict[str, Any]
) -> tuple[dict[str, float], list[str]]:
    """Return the scores, and notes on the quick metrics that are left out and on a wrong scale."""
    chosen = None if metrics is None else find_metrics(metrics)
    needed = chosen is None or any(metric.needs_reference for metric in chosen)
    pair = _comparison(case, image, other, shot_phase, options, needed)
    values, notes = measure_quick(pair) if chosen is None else (measure(pair, chosen), [])
    if (scale := wrong_scale(pair)) is not None:
        notes.append(describe_scale("the image", scale))
    return values, notes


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
    pair = compare(image, reference) if isinstance(image, Result) else comparison_of(reference, image)
    if (phase := pair.shot_phase if shot_phase is None else shot_phase) is None:
        return pair
    volumes, slices, ny, nx = case.acquisition.image_shape
    axes = {"volume": volumes, "shot": case.acquisition.shots, "slice": slices, "y": ny, "x": nx}
    return replace(pair, shot_phase=checked("shot_phase", phase, "real", finite=True, **axes))


def noise_maps(
    case: Case, method: str | Callable[..., Any], *, replicas: int = 16, seed: int = 0, **parameters: Any
) -> NoiseMaps:
    """Estimate a method's noise, SNR and g-factor at each pixel, from reconstructions with added noise.

    Parameters:
        case: the case to reconstruct.
        method: a name or a function, as for `reconstruct`.
        replicas: the number of reconstructions with added noise, at least 2.
        seed: the seed of the added noise.
        **parameters: the parameters of the method.

    Returns:
        A NoiseMaps with `noise`, `snr` and `g_factor`, each (volume, slice, y, x).

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1))
        >>> shotbench.noise_maps(case, "sense", replicas=4).g_factor.shape
        (2, 1, 32, 32)
    """
    expect_type("case", case, Case, "shotbench.load_case(path)")
    count = MetricOptions(replicas=replicas).replicas
    return method_noise(case, *find_method(method, parameters), count, checked_seed(seed))


def fold(cases: Iterable[Case], caipi_shift: float | None = None) -> Case:
    """Combine single-band cases into one multi-band case, by adding their k-space with a CAIPI phase.

    The noise of the cases is added too.

    Parameters:
        cases: one case for each slice, all acquired with the same sampling. Simulated cases need different
            seeds, so that their noise is independent.
        caipi_shift: the shift of each slice relative to the previous one, as a fraction of the field of view.
            By default it is chosen from the number of slices and the acceleration.

    Returns:
        A Case whose images (volume, slice, y, x) have one slice for each of the `cases`.

    Example:
        >>> import shotbench
        >>> scenario = shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1)
        >>> cases = [shotbench.simulate(scenario, seed) for seed in (0, 1)]
        >>> shotbench.fold(cases, caipi_shift=0.5).acquisition.image_shape
        (2, 2, 32, 32)
    """
    cases = listed("cases", cases, "a list with one case for each slice")
    for case in cases:
        expect_type("each case", case, Case, "shotbench.load_case(path)")
    return multiband.fold(cases, Scenario(caipi_shift=caipi_shift, multiband=max(len(cases), 1)).caipi_shift)


def correct_ghosts(acquisition: Acquisition) -> Acquisition:
    """Correct the Nyquist ghost of EPI from the ghost reference, as the built-in methods do.

    Parameters:
        acquisition: the scan. It is not modified.

    Returns:
        An Acquisition with corrected `kspace` (volume, shot, coil, line, sample) and no `ghost_reference`. An
        acquisition that has no ghost reference is returned unchanged.

    Example:
        >>> import shotbench
        >>> scenario = shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1, ghost_phase=0.3)
        >>> acquisition = shotbench.simulate(scenario).acquisition
        >>> acquisition.ghost_reference is None
        False
        >>> shotbench.correct_ghosts(acquisition).ghost_reference is None
        True
    """
    expect_type("acquisition", acquisition, Acquisition, "case.acquisition")
    return without_ghosts(acquisition)
