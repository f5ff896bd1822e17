"""Regridding, against the Fourier transform of a Gaussian and a numerical integral of the gradient."""

import numpy as np
import pytest

from shotbench import InputError
from shotbench.calibration.regridding import Trapezoid, regrid

RAMPS = Trapezoid(ramp_up=160, flat_top=240, ramp_down=160, delay=32, dwell=3.1)


def gaussian(k, at=0.1, width=0.012):
    return np.exp(-2 * (np.pi * width * k) ** 2 - 2j * np.pi * k * at)


def test_positions_are_the_integral_of_the_gradient():
    times = np.arange(0.005, 500, 0.01)
    area = np.cumsum(np.interp(times, [0, 100, 350, 500], [0, 1, 1, 0]))
    wanted = np.interp(20 + 3 * (np.arange(150) + 0.5), times, area) - area[-1] / 2
    wanted *= 64 / np.diff(np.interp([20, 470], times, area))
    assert np.allclose(Trapezoid(100, 250, 150, 20, 3).positions(150, 64), wanted, atol=2e-3)


@pytest.mark.parametrize("nx", [80, 75])
@pytest.mark.parametrize("direction", [1, -1])
def test_regridding_returns_the_grid_without_what_lies_beyond_the_image(nx, direction):
    k = direction * RAMPS.positions(160, nx)
    lines = gaussian(k) + gaussian(k, 0.65, 0.02)
    assert np.abs(regrid(lines, k, nx) - gaussian(np.arange(nx) - nx // 2)).max() < 0.01


@pytest.mark.parametrize("direction", [1, -1])
def test_an_image_away_from_the_isocentre(direction):
    """The receiver's frequency moves the image by 0.2 fields of view on the flat top."""
    k = direction * RAMPS.positions(160, 80)
    lines = gaussian(k, 0.3) * np.exp(2j * np.pi * 0.2 * (k[80] - k[79]) * (np.arange(160) - 79.5))
    wanted = gaussian(np.arange(80) - 40)
    assert np.abs(regrid(lines, k, 80, 0.2) - wanted).max() < 0.01
    assert np.abs(regrid(lines, k, 80) - wanted).max() > 0.05


REFUSED = {
    "may be negative": lambda: Trapezoid(-1, 240, 160, 32, 3.1),
    "gradient ends at 560": lambda: RAMPS.positions(320, 80),
    "needs at most 1": lambda: regrid(np.ones(160), RAMPS.positions(160, 160), 160),
    "asymmetric": lambda: regrid(np.ones(100), RAMPS.positions(160, 80)[60:], 80),
    "known for 160": lambda: regrid(np.ones(100), RAMPS.positions(160, 80), 80),
}


@pytest.mark.parametrize("message", REFUSED)
def test_impossible_timing_is_refused(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message]()
