"""Rigid motion by Fourier shears, against a closed form and against the simulator's splines."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shotbench.core.grid import Grid
from shotbench.operators.rigid_motion import RigidMotion
from shotbench.simulators.motion import moved
from tests.battery import assert_close, matrices, operator_battery, precisions, random_complex, relative_error

GRIDS = [Grid((64, 64), (220.0, 220.0)), Grid((63, 96), (240.0, 200.0))]
POSES = [(0, 0, 0), (4.3, 0, 0), (0, -2.2, 0), (0, 0, 7), (-5.1, 8.4, -12), (3, 2, 170)]


def blob(y, x):
    return np.exp(-(((y - 20) / 10) ** 2) / 2 - ((x + 12) / 7) ** 2 / 2)


@given(matrices, precisions, st.tuples(*[st.floats(-100, 100)] * 3))
def test_it_passes_the_battery_and_is_unitary(matrix, dtype, pose):
    motion = RigidMotion(Grid(matrix, (200.0, 150.0)), pose, leading=(2,), dtype=dtype)
    operator_battery(motion)
    x = random_complex(0, motion.input_shape, dtype)
    assert_close(motion(motion.H(x)), x, dtype)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("pose", POSES)
def test_a_gaussian_moves_as_its_formula_and_the_simulator_say(grid, pose):
    y, x = grid.positions_mm()
    found = RigidMotion(grid, pose)(blob(y, x)[None])
    before = ((x - pose[1]) + 1j * (y - pose[0])) * np.exp(-1j * np.radians(pose[2]))
    assert relative_error(found[0], blob(before.imag, before.real)) < 1e-6
    assert relative_error(found, moved(blob(y, x)[None], grid, np.array(pose, float))) < 2e-3


def test_real_single_precision_gives_complex_single_precision():
    assert RigidMotion(GRIDS[0], (1, 2, 3))(np.ones((64, 64), np.float32)).dtype == np.complex64
