from functools import partial

import numpy as np
import sigpy
from hypothesis import given

from shotbench.operators.fourier import fft, ifft, low_pass, resample, resize, unit_phase
from shotbench.testing import assert_matches_dft
from tests.battery import assert_close, battery, matrices, precisions, random_complex


def wave(matrix, ky, kx):
    y, x = ((np.arange(n) - n // 2) / n for n in matrix)
    return np.exp(2j * np.pi * (ky * y[:, None] + kx * x))


@given(matrices, precisions)
def test_fft(matrix, dtype):
    battery(fft, ifft, (2, *matrix), dtype)
    assert_matches_dft(fft, (2, *matrix), dtype=dtype)
    image = random_complex(0, matrix, dtype)
    assert_close(fft(image), sigpy.fft(image), dtype)


def test_a_wave_lands_on_its_frequency_at_odd_sizes():
    expected = np.zeros((31, 33))
    expected[15 + 3, 16 - 5] = np.sqrt(31 * 33)
    assert_close(fft(wave((31, 33), 3, -5)), expected)


@given(matrices, matrices, precisions)
def test_resize(old, new, dtype):
    battery(partial(resize, shape=new), partial(resize, shape=old), old, dtype)
    array = random_complex(0, old)
    assert resize(array, new)[new[0] // 2, new[1] // 2] == array[old[0] // 2, old[1] // 2]


@given(matrices, matrices, precisions)
def test_resample(old, new, dtype):
    gain = (new[0] * new[1]) / (old[0] * old[1])
    battery(partial(resample, shape=new), lambda y: resample(y, old) * gain, old, dtype)
    assert_close(resample(wave(old, 1, -1), new), wave(new, 1, -1))


@given(matrices, precisions)
def test_low_pass(matrix, dtype):
    smooth = partial(low_pass, widths=(4, 6))
    battery(smooth, smooth, matrix, dtype)
    gain = np.cos(np.pi / 4) ** 2 * np.cos(np.pi / 6) ** 2
    assert_close(smooth(wave(matrix, 1, 1)), gain * wave(matrix, 1, 1), np.complex64)


def test_unit_phase_of_zero_is_one():
    assert_close(unit_phase(np.array([0, 3j, -2])), np.array([1, 1j, -1]))
