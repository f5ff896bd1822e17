import finufft
import numpy as np
import pytest
from numpy.fft import fft2, fftn, fftshift, ifft2, ifftshift

from shotbench.testing import _exact_dft, assert_matches_dft, exact_dft
from tests.battery import assert_close, random_complex
from tests.testing.gallery import SHAPE, assert_names, cause, centred, fft, ifft, scaled, unshifted

POINTS = np.random.default_rng(0).uniform(-0.5, 0.5, (60, 2)) * SHAPE
precisions = pytest.mark.parametrize("dtype", [np.complex64, np.complex128])


def nudft(points=POINTS, centre=(15, 16)):
    """By a dense matrix."""
    positions = (np.indices(SHAPE).reshape(2, -1).T - centre) / SHAPE
    matrix = np.exp(-2j * np.pi * points @ positions.T) / 1023**0.5
    return lambda x: matrix @ x.ravel()


@pytest.mark.parametrize(("shape", "ndim"), [((7,), 1), ((2, 31, 33), 2), ((3, 8), 1), ((2, 4, 5, 3), 3)])
def test_the_exact_dft_is_the_centred_fft_on_the_grid(shape, ndim):
    x, axes, matrix = random_complex(0, shape), tuple(range(-ndim, 0)), np.array(shape[-ndim:])
    expected = fftshift(fftn(ifftshift(x, axes), axes=axes, norm="ortho"), axes)
    assert_close(exact_dft(x, ndim=ndim), expected)
    grid = np.moveaxis(np.indices(matrix), 0, -1) - matrix // 2
    assert_close(exact_dft(x, grid), expected)


def test_the_exact_dft_is_finuffts_off_the_grid(monkeypatch):
    monkeypatch.setattr(_exact_dft, "_CHUNK_ENTRIES", 500)
    x, radians = random_complex(0, (2, *SHAPE)), np.ascontiguousarray((2 * np.pi * POINTS / SHAPE).T)
    expected = finufft.nufft2d2(*radians, x, eps=1e-13, nthreads=1) / 1023**0.5
    assert_close(exact_dft(x, POINTS.reshape(4, 15, 2)), expected.reshape(2, 4, 15))


ON_GRID = {
    "not normalised": (
        centred(fft2, norm="backward"),
        "is sqrt(N) (31.9844) times what it should be, where N = 31 x 33",
    ),
    "over N": (centred(fft2, norm="forward"), "is 1/sqrt(N)"),
    "tiny": (lambda x: 1e-9 * fft(x), "is 1e-09 times"),
    "huge": (lambda x: 1e9 * ifft(x), "sign of the exponent is positive,", "is 1e+09 times"),
    "inverse": (ifft, "sign of the exponent is positive,"),
    "flip": (lambda x: fft(x[::-1]), "positive along axis -2"),
    "conjugate": (lambda x: fft(x).conj(), "stray conjugate of the output"),
    "conjugate first": (lambda x: fft(x.conj()), "stray conjugate of the input"),
    "fftshift twice": (
        centred(fft2, before=fftshift),
        "the image, in pixels -1 along axis -2, -1 along axis -1 (as when fftshift",
    ),
    "ifftshift twice": (
        centred(fft2, after=ifftshift),
        "k-space, in pixels +1 along axis -2, +1 along axis -1 (as when fftshift",
    ),
    "bare": (
        fft2,
        "k-space, in pixels -15 along axis -2, -16",
        "the image, in pixels +15 along axis -2, +16",
        "is sqrt(N)",
    ),
    "bare inverse": (centred(ifft2, unshifted, unshifted), "sign of the exponent", "k-space", "the image"),
    "far": (lambda x: fft(np.roll(x, 11, 1)), "the image, in pixels +11 along axis -1."),
    "column-major": (lambda x: fft(x).T.reshape(SHAPE), "swapped axes"),
    "one axis": (lambda x: fftshift(np.fft.fft(ifftshift(x, -1), norm="ortho"), -1), "pass ndim=1"),
    "magnitude": (lambda x: abs(fft(x)), "not linear"),
    "windowed": (lambda x: fft(x * np.hanning(33)), "No known fault"),
    "masked": (lambda x: fft(x) * (np.arange(33) % 2), "No known fault"),
}
OFF_GRID = {
    "scale": (
        lambda x: nudft()(x) * (1023 / 60) ** 0.5 / 1023**0.5,
        "is 1/sqrt(N) (0.129099) times what it should be, where N = 60",
    ),
    "sign": (nudft(-POINTS), "sign of the exponent is positive,"),
    "swapped": (nudft(POINTS[:, ::-1]), "swapped axes"),
    "swapped radians": (nudft((POINTS / SHAPE)[:, ::-1] * SHAPE), "swapped axes"),
    "cycles per pixel": (nudft(POINTS * SHAPE), "reads it as cycles per pixel"),
    "radians per pixel": (nudft(POINTS * SHAPE / 2 / np.pi), "reads it as radians per pixel"),
    "no two pi": (
        nudft(-POINTS / 2 / np.pi),
        "reads it as radians per field of view",
        "sign of the exponent",
    ),
    "divided twice": (nudft(POINTS / SHAPE), "divides it by the matrix size"),
    "half a pixel": (nudft(centre=(15.5, 16.5)), "-0.5 along axis -2, -0.5 along axis -1 (a centre at n / 2"),
    "corner": (nudft(centre=(0, 0)), "+15 along axis -2, +16 along axis -1"),
    "other order": (nudft(POINTS[::-1]), "No known fault"),
    "stretched": (nudft(POINTS * 1.1), "No known fault"),
    "nearly": (nudft(POINTS * 1.0002), "The error is small"),
}


@precisions
@pytest.mark.parametrize("name", ON_GRID | OFF_GRID)
def test_a_failure_names_its_cause(name, dtype):
    (forward, *faults), points = (ON_GRID | OFF_GRID)[name], POINTS if name in OFF_GRID else None
    diagnosis = cause(assert_matches_dft, scaled(forward, dtype), SHAPE, trajectory=points, dtype=dtype)
    assert_names(diagnosis, faults)


@precisions
def test_right_transforms_pass(dtype):
    assert_matches_dft(fft, (2, *SHAPE), dtype=dtype)
    assert_matches_dft(scaled(nudft(), dtype), SHAPE, trajectory=POINTS.reshape(4, 15, 2), dtype=dtype)


def test_the_tolerance_follows_the_precision():
    assert_matches_dft(nudft(POINTS + 1e-6), SHAPE, trajectory=POINTS)
    assert "is small" in cause(
        assert_matches_dft, nudft(POINTS + 1e-6), SHAPE, trajectory=POINTS, dtype=complex
    )


def test_a_nuffts_inaccuracy_does_not_hide_its_scale():
    rough = nudft(POINTS * 1.0002)
    assert_matches_dft(rough, SHAPE, trajectory=POINTS, rtol=0.01)
    assert "is sqrt(N)" in cause(assert_matches_dft, lambda x: 1023**0.5 * rough(x), SHAPE, trajectory=POINTS)


def test_a_transposed_output():
    with pytest.raises(AssertionError, match=r"shape \(33, 31\), and not \(31, 33\).\n.*swapped axes"):
        assert_matches_dft(lambda x: fft(x).T, SHAPE)
