"""Shot-LLR (Hu et al., 2019) as BART computes it: a baseline whose solver shares no code with ours.

`bart pics` minimises ½‖Ax − y‖² + λ Σ ‖patch(x)‖_* over the shot images of one volume. Everything before and
after that solver is the same as for `shot-llr`, so that the two can be compared.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pydantic import Field

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array
from shotbench.formats.containers.cfl import cfl_contents, open_cfl_shots
from shotbench.formats.files import write_together
from shotbench.methods.low_rank.shared import ShotImageParameters, ShotRecovery
from shotbench.plugins.bart import check_pics
from shotbench.plugins.processes import run_command
from shotbench.plugins.programs import DEFAULT_TIMEOUT
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.least_squares import least_squares
from shotbench.recon.method import AcquisitionMethod, TimedImage, VolumeMethod
from shotbench.recon.parameters import PhaseCorrectingParameters
from shotbench.recon.pipeline import run_method
from shotbench.recon.problem import Solution

_NAME = "bart-shot-llr"
_SUMMARY = "Shot-LLR, solved by the program `bart pics`. It does not use a field map."
_NOISE_SHARE = 0.06  # the default λ over σ, chosen on training subjects


class BartParameters(PhaseCorrectingParameters):
    weight: float = Field(
        default=1.0,
        gt=0,
        le=1e6,
        description="the regularisation weight λ, as a multiple of a default that is set by the noise level",
    )
    iterations: int = Field(default=100, ge=1, le=10_000, description="the number of FISTA iterations")
    rescale: bool = Field(
        default=True,
        description="whether to undo the signal loss from the penalty, with one gain for the whole image",
    )


def _volume(problem: CartesianProblem, parameters: BartParameters) -> Solution:
    if len(problem.rhs) == 1:  # one shot has no rank to lower
        phases = np.ones_like(problem.rhs)
        return least_squares(problem, phases, 1.0, real=False).solution(phases)
    lam = parameters.weight * _NOISE_SHARE * problem.noise_variance**0.5
    with TemporaryDirectory(prefix="shotbench-") as name:
        folder = Path(name)
        write_together(
            cfl_contents(folder / "kspace.cfl", _zero_filled(problem), ("shot", "coil", "y", "x"))
            | cfl_contents(folder / "maps.cfl", problem.encoding.coil_maps[:, 0], ("coil", "y", "x"))
        )
        options = f"-R L:7:7:{lam} -w 1 -i {parameters.iterations}"
        run_command(f"bart pics {options} kspace maps shots".split(), folder, DEFAULT_TIMEOUT)
        shots = open_cfl_shots(folder / "shots.cfl").read()[0]
    return ShotRecovery(problem, ShotImageParameters(rescale=parameters.rescale)).solution(shots, [])


def _zero_filled(problem: CartesianProblem) -> Array:
    """Return k-space as (shot, coil, ky, kx). A line that one shot read twice is averaged."""
    kspace = np.zeros((*problem.kspace.shape[:2], *problem.grid.matrix), np.complex64)
    for shot, lines, data in zip(kspace, problem.encoding.lines, problem.kspace, strict=True):
        used = lines[lines != PADDING]
        shares = data[:, lines != PADDING] / np.bincount(used)[used, None]
        np.add.at(shot.swapaxes(0, 1), used, shares.swapaxes(0, 1))
    return kspace


def _scan(scan: Acquisition, parameters: BartParameters) -> TimedImage:
    with TemporaryDirectory(prefix="shotbench-") as name:
        check_pics(["bart", "pics"], scan, Path(name))
    # The caller has already estimated the maps and corrected the ghost, and it denoises afterwards.
    done = {"maps": "auto", "ghost_correction": False, "denoise": "none", "field_correction": False}
    method = VolumeMethod(_NAME, _SUMMARY, BartParameters, _volume)
    result = run_method(method, parameters.model_copy(update=done), scan)
    return TimedImage(result.image, result.shot_phase, result.seconds)


BART_SHOT_LLR = AcquisitionMethod(_NAME, _SUMMARY, BartParameters, _scan, single_band=True, program="bart")
