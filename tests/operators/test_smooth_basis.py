import numpy as np
import scipy.fft
from hypothesis import given

from shotbench.operators.fourier import ifft, resize
from shotbench.operators.smooth_basis import cosines, waves
from shotbench.solvers.unwrapping import unwrapped
from tests.battery import assert_close, battery, matrices, operator_battery, precisions, random_complex


@given(matrices, precisions)
def test_bases_equal_the_fft_and_the_dct(matrix, dtype):
    complex_basis, real_basis = waves(matrix, 2, dtype), cosines(matrix, 2, np.finfo(dtype).dtype)
    for basis in (complex_basis, real_basis, *real_basis.differences()):
        battery(basis.forward, basis.adjoint, (2, *basis.energies.shape), dtype)
        operator_battery(basis, dtype)
    values = random_complex(0, complex_basis.energies.shape, dtype)
    assert_close(complex_basis.forward(values), ifft(resize(values, matrix)) * np.prod(matrix) ** 0.5, dtype)
    field = random_complex(1, matrix, dtype)
    assert_close(real_basis.adjoint(field), scipy.fft.dctn(field)[:4, :4] / 4, dtype)


def test_many_wraps_are_undone_whatever_lies_outside_the_object():
    y, x = np.meshgrid(np.linspace(-1, 1, 64), np.linspace(-1, 1, 57), indexing="ij")
    phase, inside = 12 * x + 9 * y**2 + 1, x**2 + y**2 < 0.6
    fields = np.where(inside, np.exp(1j * phase), random_complex(0, x.shape))
    basis = cosines(x.shape, 12, float)
    error = (basis.forward(unwrapped(fields, 1.0 * inside, basis)) - phase)[inside]
    assert np.abs(error - 2 * np.pi * np.round(error[0] / 2 / np.pi)).max() < 0.05
