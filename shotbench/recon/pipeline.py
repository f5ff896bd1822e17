"""What all methods share: corrections, coil maps, the loop over volumes, and denoising."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from shotbench.calibration.coil_maps import coil_maps
from shotbench.calibration.ghosts import without_ghosts
from shotbench.calibration.whitening import whitening
from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array, sparse_zeros
from shotbench.core.errors import InputError
from shotbench.core.gradients import B0_THRESHOLD, GradientTable
from shotbench.core.threads import one_thread
from shotbench.core.trained_network import NetworkStore
from shotbench.recon.denoising import check_denoising, denoised
from shotbench.recon.known_truth import KnownTruth
from shotbench.recon.method import AcquisitionMethod, Method, MultiVolumeMethod, VolumeMethod
from shotbench.recon.parameters import Parameters, PhaseCorrectingParameters
from shotbench.recon.problem import Solution
from shotbench.recon.result import Result, RunDetails
from shotbench.recon.scan_problem import ScanProblem
from shotbench.recon.volumes import Place, Volume, has_data, volumes
from shotbench.solvers.progress import Step


def method_maps(acquisition: Acquisition, parameters: Parameters) -> Array:
    """Return the coil maps that these parameters ask for.

    Ghost correction is needed only when the maps are estimated from a b=0 volume.
    """
    if parameters.ghost_correction and acquisition.calibration is None:
        acquisition = without_ghosts(acquisition)
    return coil_maps(acquisition, parameters.maps)


@one_thread()
def run_method(
    method: Method,
    parameters: Parameters,
    acquisition: Acquisition,
    truth: object = None,
    maps: Array | None = None,
    store: NetworkStore | None = None,
) -> Result:
    """Reconstruct an acquisition with a method.

    Of the case's `truth`, a method sees only the parts that it `knows`. Pass `maps` if the coil maps have
    already been estimated.
    """
    if obstacle := method.obstacle(cartesian := acquisition.lines is not None):
        raise InputError(
            f"{obstacle}, and this case has {'Cartesian lines' if cartesian else 'a trajectory'}"
        )
    if obstacle := method.obstacle(cartesian, acquisition.volumes):
        raise InputError(f"{obstacle}, and this case has one; use muse, tv-muse or joint-phase")
    if obstacle := method.obstacle(cartesian, acquisition.volumes, acquisition.slices):
        raise InputError(f"{obstacle}, and this case has {acquisition.slices} slices")
    if method.oracle and getattr(truth, method.knows[0], None) is None:
        raise InputError(
            f"method {method.name} is an oracle: it needs a case with truth/{method.knows[0]}, "
            "and in Python the argument truth=case.truth"
        )
    check_denoising(acquisition, parameters)
    if parameters.ghost_correction:
        acquisition = without_ghosts(acquisition)
    if not parameters.field_correction:
        acquisition = replace(acquisition, field_map_hz=None)
    if isinstance(method, AcquisitionMethod):
        return _run_on_acquisition(method, parameters, acquisition, maps)
    if maps is None:
        maps = coil_maps(acquisition, parameters.maps)
    start = perf_counter()
    covariance = acquisition.noise_covariance if parameters.prewhitening else None
    image = np.zeros(acquisition.image_shape, acquisition.kspace.real.dtype)
    shot_phase = sparse_zeros((acquisition.volumes, acquisition.shots, *image.shape[1:]), np.float32)
    seen = maps.any(axis=0)  # outside the coil maps there is no data, so any signal comes from the prior
    steps: list[list[Step]] = [[] for _ in image]
    used: list[dict[str, Any]] = [{} for _ in image]
    shot_gain = motion = None
    problems = volumes(
        acquisition,
        maps,
        _phase_free_volumes(acquisition, parameters),
        None if covariance is None else whitening(covariance),
        KnownTruth.of(truth, method.knows),
        estimated_maps=acquisition.coil_maps is None or parameters.maps != "auto",
    )
    for volume, solution in _solutions(method, parameters, problems, acquisition, store):
        image[volume.index] = np.abs(solution.image) * volume.image_scale * seen
        shot_phase[volume.index, volume.shots] = np.angle(solution.shots)
        steps[volume.index], used[volume.index] = solution.history, solution.used
        if solution.gains is not None:
            shot_gain = np.ones(shot_phase.shape, np.float32) if shot_gain is None else shot_gain
            shot_gain[volume.index, volume.shots] = solution.gains
        if solution.poses is not None:
            motion = np.zeros((*shot_phase.shape[:2], 3), np.float32) if motion is None else motion
            motion[volume.index, volume.shots] = solution.poses
    seconds = perf_counter() - start
    network = None if store is None else store.trained
    result = Result(
        image=image,
        shot_phase=shot_phase,
        history=[dict(zip(Step._fields, np.reshape(own, (-1, 2)).T, strict=True)) for own in steps],
        method=method.name,
        parameters=parameters.recorded() | (network.settings if network else {}),
        seconds=seconds,
        used=used,
        shot_gain=shot_gain,
        motion=motion,
        details=RunDetails(network=network),
    )
    return denoised(result, acquisition, maps, parameters)


def _run_on_acquisition(
    method: AcquisitionMethod, parameters: Parameters, scan: Acquisition, maps: Array | None
) -> Result:
    """Run an AcquisitionMethod. It may not need coil maps, so it runs even if they cannot be estimated."""
    if maps is None:
        with suppress(InputError):
            maps = coil_maps(scan, parameters.maps)
    output = method.solve(replace(scan, coil_maps=maps), parameters)
    result = Result(
        image=output.image,
        shot_phase=output.shot_phase,
        history=[{name: np.zeros(0) for name in Step._fields} for _ in output.image],
        method=method.name,
        parameters=parameters.recorded(),
        seconds=output.seconds,
        details=RunDetails(own_method=method, peak_bytes=output.peak_bytes),
    )
    return denoised(result, scan, maps, parameters)


@one_thread()
def estimated_noise(acquisition: Acquisition, maps: Array) -> float:
    """Return the noise variance of one complex sample, estimated from the first volume that contains data."""
    for volume in volumes(without_ghosts(acquisition), maps, np.zeros(acquisition.volumes, bool)):
        return volume.problem.noise_variance * volume.data_scale**2
    return 0.0


def _solutions(
    method: Method,
    parameters: Parameters,
    problems: Iterator[Volume],
    acquisition: Acquisition,
    store: NetworkStore | None,
) -> Iterable[tuple[Place, Solution]]:
    if isinstance(method, VolumeMethod):
        return ((volume, method.solve(volume.problem, parameters)) for volume in problems)
    assert isinstance(method, MultiVolumeMethod)
    if not (used := has_data(acquisition)).any():
        return []
    if used.sum() < method.least_volumes:
        raise InputError(f"{method.obstacle(True, 1)}, and only one volume of this case contains data")
    places = []

    def noted() -> Iterator[Volume]:
        for volume in problems:
            places.append(Place(volume.index, volume.shots, volume.image_scale))
            yield volume

    gradients = GradientTable(acquisition.bvals[used], acquisition.bvecs[used])
    solutions = method.solve(ScanProblem(noted(), gradients, store), parameters)
    return zip(places, solutions, strict=True)


def _phase_free_volumes(acquisition: Acquisition, parameters: Parameters) -> Array:
    """Return a mask of the volumes that are assumed to have no shot phase.

    Without diffusion gradients there is no shot phase, and estimating it only adds error.
    """
    is_b0 = acquisition.bvals <= B0_THRESHOLD
    trusted = isinstance(parameters, PhaseCorrectingParameters) and not parameters.correct_b0
    # Where every volume is labelled b=0, the labels say nothing about the phase.
    return is_b0 & (trusted and not is_b0.all())
