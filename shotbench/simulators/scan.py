"""A multi-shot scan of a phantom, or of coil images that were measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array
from shotbench.core.case import Case, Truth
from shotbench.core.errors import InputError
from shotbench.core.gradients import GradientTable
from shotbench.core.grid import Grid, centred
from shotbench.core.limits import check_array_size
from shotbench.core.scenario import Scenario
from shotbench.operators.fourier import fft, ifft, resample, resize
from shotbench.phantoms.masks import object_mask
from shotbench.phantoms.phantom import Phantom
from shotbench.simulators.coils import loop_array
from shotbench.simulators.epi import interleaved_lines, read_lines
from shotbench.simulators.phase import PhaseModel
from shotbench.simulators.streams import complex_noise, stream


@dataclass(frozen=True, eq=False)
class _Subject:
    """Per volume, the images (coil, slice, y, x) that the coils see without shot phase, on any grid."""

    grid: Grid
    gradients: GradientTable
    coil_images: Callable[[int], Array]
    dwi: Array
    mask: Array


def planned_lines(scenario: Scenario, matrix: tuple[int, int], volumes: int, coils: int) -> Array:
    """The lines (shot, line) of each volume. Refuses a scan that is impossible or too large."""
    lines = interleaved_lines(matrix[0], scenario.shots, scenario.acceleration, scenario.partial_fourier)
    fix = "use a smaller matrix, or fewer directions, coils or shots"
    finer = scenario.oversampling or 1
    check_array_size("k-space", (volumes, scenario.shots, coils, lines.shape[1], matrix[1]), fix=fix)
    check_array_size("the shot phase", (volumes, scenario.shots, *matrix), itemsize=4, fix=fix)
    check_array_size("the simulator's grid", (coils + 32, matrix[0] * finer, matrix[1] * finer), 24, fix)
    return lines


def scan_phantom(phantom: Phantom, matrix: tuple[int, int], scenario: Scenario, seed: int) -> Case:
    """Simulate on the phantom's grid. The truth is the phantom, cut to the k-space of `matrix`."""
    assert scenario.coils is not None
    grid, step = Grid(matrix, phantom.grid.fov_mm), phantom.grid.matrix[0] // matrix[0]
    rows, columns = (centred(n) * step + n * step // 2 for n in matrix)

    def at_pixels(array: Array | None) -> Array | None:
        return None if array is None else array[:, rows][:, :, columns]

    maps = loop_array(scenario.coils, phantom.grid, phantom.heights_mm, phantom.size)
    background = np.exp(1j * _phase_model(scenario, seed).background_phase(phantom.mask.shape))
    volumes = range(len(phantom.gradients))
    dwi = np.stack([np.abs(resample(phantom.signal(volume), matrix)) for volume in volumes])
    subject = _Subject(
        grid,
        phantom.gradients,
        lambda volume: maps * (phantom.signal(volume) * background),
        dwi,
        phantom.mask[:, rows][:, :, columns],
    )
    acquisition, truth = _scan(subject, scenario, seed)
    if scenario.coil_maps == "true":
        acquisition = replace(acquisition, coil_maps=maps[:, :, rows][..., columns])
    fibres = {name: at_pixels(getattr(phantom, name)) for name in ("fibre_directions", "fibre_fractions")}
    return Case(acquisition, replace(truth, **fibres))


def scan_measured(
    kspace: Array, fov_mm: tuple[float, float], gradients: GradientTable, scenario: Scenario, seed: int
) -> Case:
    """Split fully sampled k-space (volume, coil, slice, ky, kx) into shots, each with synthetic phase.

    The truth is the root-sum-of-squares image, and the scan's own phase counts as the coils'.
    """
    images = ifft(kspace)
    dwi = np.linalg.norm(images.astype(np.complex128), axis=1).astype(np.float32)
    mask = object_mask(dwi[np.argmax(gradients.is_b0)])
    subject = _Subject(Grid(kspace.shape[-2:], fov_mm), gradients, images.__getitem__, dwi, mask)
    return Case(*_scan(subject, scenario, seed))


def _scan(subject: _Subject, scenario: Scenario, seed: int) -> tuple[Acquisition, Truth]:
    assert scenario.snr is not None
    matrix, bvals = subject.grid.matrix, subject.gradients.bvals
    if not subject.mask.any():
        raise InputError("no pixel of the image lies in the brain; use a finer matrix or another slice")
    reference = int(np.argmax(subject.gradients.is_b0))
    noise = float(subject.dwi[reference][subject.mask].mean()) / scenario.snr
    calibration = _calibration(subject.coil_images(reference), matrix, scenario.calibration_size)
    calibration += complex_noise(stream(seed, "calibration noise"), calibration.shape, noise)

    lines = planned_lines(scenario, matrix, len(bvals), len(calibration))
    phases = _phase_model(scenario, seed)
    kspace = np.empty((len(bvals), len(lines), len(calibration), lines.shape[1], matrix[1]), np.complex64)
    shot_phase = np.empty((len(bvals), len(lines), *subject.mask.shape), np.float32)
    shot_phase[:] = phases.background_phase(subject.mask.shape)
    for volume, bvalue in enumerate(bvals.tolist()):
        images = subject.coil_images(volume)
        for shot, ky in enumerate(lines):
            motion = np.exp(1j * phases.shot_phase(images.shape[1:], bvalue, volume, shot))
            data = read_lines((images * motion)[:, 0], ky, matrix)
            data += complex_noise(stream(seed, "noise", volume, shot), data.shape, noise)
            kspace[volume, shot] = data * (ky != PADDING)[:, None]
            shot_phase[volume, shot] += phases.shot_phase(subject.mask.shape, bvalue, volume, shot)

    acquisition = Acquisition(
        kspace=kspace,
        lines=np.tile(lines, (len(bvals), 1, 1)),
        matrix=matrix,
        fov_mm=subject.grid.fov_mm,
        bvals=bvals.copy(),
        bvecs=subject.gradients.bvecs.copy(),
        calibration=calibration,
    )
    return acquisition, Truth(dwi=subject.dwi, mask=subject.mask, shot_phase=shot_phase)


def _calibration(coil_images: Array, matrix: tuple[int, int], size: int) -> Array:
    gain = (matrix[0] * matrix[1] / (coil_images.shape[-2] * coil_images.shape[-1])) ** 0.5
    return resize(fft(coil_images), [min(size, n) for n in matrix]) * gain


def _phase_model(scenario: Scenario, seed: int) -> PhaseModel:
    return PhaseModel(scenario.phase_strength, scenario.phase_roughness, scenario.background_phase or 0, seed)
