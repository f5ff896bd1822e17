"""First guesses for `joint-robust`, whose Gauss–Newton steps find only the nearest minimum."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.operators.fourier import resample
from shotbench.operators.rigid_motion import RigidMotion
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.solvers.registration import find_pose

_REGISTERED_SIDE = 64
_BLUR = 1 / 20  # of the field of view
_CLEAR_MOTION = 0.5  # mm or degrees
_CLEAR_VOID = 0.7


@dataclass(frozen=True, eq=False)
class FirstGuess:
    """The `image`, unit `fields` (shot, slice, y, x), `poses` (shot, 3), and which shots are `spoilt`."""

    image: Array
    fields: Array
    poses: Array
    spoilt: Array


def first_guess(problem: CartesianProblem, image: Array, fields: Array, may_move: bool) -> FirstGuess:
    """Find the motion and the voids that are clear from the shots' own magnitudes."""
    residual = problem.rhs - problem.normal(fields * image)
    shots = np.abs(fields * image + problem.columns.solve_shots(residual, problem.damping(0.2) + 1e-3))
    poses = _registered(shots, problem.grid) if may_move and len(shots) > 1 else np.zeros((len(shots), 3))
    if np.abs(poses).max() < _CLEAR_MOTION:
        poses[:] = 0
    else:
        shots = _moved_back(shots, poses, problem.grid)
        image = np.maximum(shots.mean(axis=0), 0)
    level = _blurred(shots)
    brightest = level.max(axis=0)
    spoilt = ((level < _CLEAR_VOID * brightest) & (brightest > 0.4 * brightest.max())).any(axis=(1, 2, 3))
    return FirstGuess(image, fields, poses, spoilt)


def _registered(shots: Array, grid: Grid) -> Array:
    """Return each shot's pose against the mean of all. Slow changes of brightness are divided out first."""
    ny, nx = (min(n, _REGISTERED_SIDE) for n in grid.matrix)
    grid, shots = Grid((ny, nx), grid.fov_mm), resample(shots, (ny, nx)).real
    level = _blurred(shots)
    shots = shots / (level + 0.3 * level.max(axis=(1, 2, 3), keepdims=True) + 1e-20)
    poses, everywhere = np.zeros((len(shots), 3)), np.ones(shots.shape[1:], bool)
    for _ in range(2):
        mean = _moved_back(shots, poses, grid).mean(axis=0)
        poses = np.stack([find_pose(shot, mean, everywhere, grid) for shot in shots])
        poses -= poses.mean(axis=0)
        if np.abs(poses).max() < _CLEAR_MOTION:
            break
    return poses


def _moved_back(shots: Array, poses: Array, grid: Grid) -> Array:
    return np.stack(
        [RigidMotion(grid, pose).adjoint(one).real for pose, one in zip(poses, shots, strict=True)]
    )


def _blurred(shots: Array) -> Array:
    return ndimage.gaussian_filter(shots, (0, 0, *np.multiply(shots.shape[2:], _BLUR)))
