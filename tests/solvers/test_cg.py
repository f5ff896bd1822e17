import numpy as np

from shotbench.solvers.cg import conjugate_gradient
from tests.battery import random_complex, relative_error


def test_it_is_exact_after_as_many_steps_as_unknowns():
    root, rhs = random_complex(0, (20, 6)), random_complex(1, (6,))
    matrix = root.conj().T @ root
    solution = conjugate_gradient(matrix.__matmul__, rhs, np.zeros_like(rhs), 6)
    assert relative_error(solution, np.linalg.solve(matrix, rhs)) < 1e-10


def test_real_linear_operator():
    rhs = random_complex(0, (5,))
    solution = conjugate_gradient(lambda x: 3 * x + x.conj(), rhs, np.zeros_like(rhs), 50)
    assert relative_error(solution, rhs.real / 4 + 1j * rhs.imag / 2) < 1e-12


def test_zero_data_gives_zero():
    zero = np.zeros(4, np.complex64)
    assert not conjugate_gradient(lambda x: x, zero, zero, 5).any()
