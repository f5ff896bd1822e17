"""What all methods share: coil maps, scaling, and the loop over volumes."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.gradients import B0_THRESHOLD
from shotbench.core.threads import one_thread
from shotbench.methods.coil_maps import coil_maps
from shotbench.methods.method import Method, Parameters, PhaseCorrectingParameters
from shotbench.methods.problem import Problem
from shotbench.operators.column_normal import ColumnNormal
from shotbench.operators.encoding import LineEncoding


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A reconstruction.

    Attributes:
        image: (volume, slice, y, x), the magnitude in the units of the data.
        method: the method's name.
        parameters: all of its parameters, defaults included.
        seconds: the wall time, without the estimation of coil maps.
    """

    image: Array
    method: str
    parameters: dict[str, Any]
    seconds: float


def check_supported(method: Method, acquisition: Acquisition) -> None:
    if acquisition.lines is None:
        raise InputError(f"method {method.name} takes Cartesian lines only, and this case has a trajectory")


@one_thread()
def run_method(
    method: Method,
    parameters: Parameters,
    acquisition: Acquisition,
    true_phase: Array | None = None,
    maps: Array | None = None,
) -> Result:
    """`true_phase` reaches oracles only. `maps` spares their estimation, where the caller has done it."""
    check_supported(method, acquisition)
    if method.oracle and true_phase is None:
        raise InputError(
            f"method {method.name} is an oracle: it needs a case with truth/shot_phase, "
            "and in Python the argument truth=case.truth"
        )
    if maps is None:
        maps = coil_maps(acquisition, parameters.maps)
    start = perf_counter()
    # Maps and data are brought to order 1, so that no square of theirs leaves single precision.
    map_scale = float(np.abs(maps).max())
    maps = maps * (1 / map_scale)
    power = float((maps.real**2 + maps.imag**2).sum(axis=0).max())
    maps *= power**-0.5
    map_scale *= power**0.5
    estimated = acquisition.coil_maps is None or parameters.maps != "auto"

    image = np.zeros(acquisition.image_shape, acquisition.kspace.real.dtype)
    normal: ColumnNormal | None = None
    for volume, merge in enumerate(_phase_free_volumes(acquisition, parameters)):
        kspace, lines, slice_phase, shots = _volume(acquisition, volume, merge)
        if (scale := float(np.abs(kspace).max())) == 0:
            continue
        kspace /= scale
        rms = (
            float(np.vdot(kspace, kspace).real) / (np.count_nonzero(lines != PADDING) * image.shape[-1])
        ) ** 0.5
        kspace /= rms
        if normal is None or not _samples(normal.encoding, lines, slice_phase):
            normal = None  # its memory is free before the next is built
            normal = ColumnNormal(LineEncoding(maps, lines, slice_phase))
        phase = true_phase[volume, shots] if method.oracle and true_phase is not None else None
        solution = method.solve(Problem(normal, kspace, phase, estimated), parameters)
        image[volume] = np.abs(solution) * (scale * rms / map_scale)
    seconds = perf_counter() - start
    return Result(image=image, method=method.name, parameters=parameters.model_dump(), seconds=seconds)


def _phase_free_volumes(acquisition: Acquisition, parameters: Parameters) -> Array:
    """Without diffusion gradients there is no shot phase, and searching for it only adds error."""
    is_b0 = acquisition.bvals <= B0_THRESHOLD
    trusted = isinstance(parameters, PhaseCorrectingParameters) and not parameters.correct_b0
    # Where every volume is labelled b=0, the labels say nothing about the phase.
    return is_b0 & (trusted and not is_b0.all())


def _volume(acquisition: Acquisition, volume: int, merge: bool) -> tuple[Array, Array, Array, Array]:
    """A copy of the k-space, the lines and the slice phase of the shots that hold data, and their indices."""
    assert acquisition.lines is not None
    shots = np.flatnonzero((acquisition.lines[volume] != PADDING).any(axis=1))
    lines = acquisition.lines[volume, shots]
    kspace = acquisition.kspace[volume, shots]
    kspace.swapaxes(1, 2)[lines == PADDING] = 0
    if acquisition.slice_phase is None:
        slice_phase = np.zeros((*lines.shape, 1))
    else:
        slice_phase = acquisition.slice_phase[volume, shots]
    if merge:
        kspace = np.concatenate(list(kspace), axis=1)[None]
        lines, slice_phase = lines.reshape(1, -1), slice_phase.reshape(1, lines.size, -1)
    return kspace, lines, slice_phase, shots


def _samples(encoding: LineEncoding, lines: Array, slice_phase: Array) -> bool:
    return np.array_equal(encoding.lines, lines) and np.array_equal(encoding.slice_phase, slice_phase)
