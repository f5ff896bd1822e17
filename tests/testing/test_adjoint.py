import numpy as np
import pytest
from numpy.fft import fft2, fftshift, ifft2, ifftshift

from shotbench.testing import assert_adjoint
from tests.battery import random_complex
from tests.testing.gallery import (
    MAPS,
    SHAPE,
    WEIGHTS,
    assert_names,
    cause,
    centred,
    fft,
    ifft,
    scaled,
    sense,
    sense_adjoint,
    settings,
    unshifted,
)

MATRIX = random_complex(0, (7, 5))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize(
    "wrong",
    [lambda a: a.T, lambda a: 1.01 * a.conj().T, lambda a: np.roll(a.conj().T, 1, 0), lambda a: 0 * a.T],
    ids=["no conjugate", "scale", "shift", "zero"],
)
def test_it_tells_the_adjoint_from_wrong_ones(wrong, dtype, scale):
    matrix = (scale * MATRIX).astype(dtype)
    assert_adjoint(matrix.__matmul__, matrix.conj().T.__matmul__, (5,), dtype=dtype)
    with pytest.raises(AssertionError, match="not adjoint"):
        assert_adjoint(matrix.__matmul__, wrong(matrix).__matmul__, (5,), dtype=dtype)


def test_the_tolerance_follows_the_precision():
    assert_adjoint(lambda x: x, lambda y: y * (1 + 1e-6), 9)
    with pytest.raises(AssertionError):
        assert_adjoint(lambda x: x, lambda y: y * (1 + 1e-6), 9, dtype=np.complex128)


def test_one_wrong_pixel_of_a_large_operator_shows():
    with pytest.raises(AssertionError):
        assert_adjoint(lambda x: x, lambda y: y * np.indices(y.shape).any(axis=0), (128, 128))


def test_real_linear_mode():
    assert_adjoint(np.conj, np.conj, 6, real_linear=True)
    assert_adjoint(np.real, lambda y: y + 0j, 6, real_linear=True)
    with pytest.raises(AssertionError):
        assert_adjoint(np.conj, np.conj, 6)


@pytest.mark.parametrize(("adjoint", "message"), [(np.ravel, "shape"), (lambda y: y * np.nan, "NaN")])
def test_malformed_output(adjoint, message):
    with pytest.raises(AssertionError, match=message):
        assert_adjoint(lambda x: x, adjoint, (2, 3))


def after(change):
    return sense, lambda y: change(sense_adjoint(y))


def inside(**changes):
    return sense, lambda y: sense_adjoint(y, **changes)


UNKNOWN = "No known fault"
BROKEN = {
    "transpose": (sense, lambda y: sense_adjoint(y.conj()).conj(), "Probable cause: a missing conjugate"),
    "maps not conjugated": (*inside(maps=MAPS.conj()), "Possible cause: a missing conjugate"),
    "and not normalised": (*inside(maps=7 * MAPS.conj()), "Possible cause: a missing conjugate"),
    "conjugated output": (*after(np.conj), "stray conjugate of the output"),
    "conjugated input": (sense, lambda y: sense_adjoint(y.conj()), "stray conjugate of the input"),
    "real part": (*after(np.real), "takes a real part, and forward does not"),
    "fft twice": (fft, fft, "wrong sign of the exponent"),
    "fft inside": (
        lambda x: fft(MAPS * x),
        lambda y: sense_adjoint(y, mask=1, inverse=fft),
        "input of adjoint is mirrored along axes -2, -1",
    ),
    "numpy's default": (
        fft2,
        ifft2,
        "is 1/N (0.000977517) times what it should be, where N = 31 x 33 = 1023",
    ),
    "N": (*after(lambda x: 1023 * x), "is N (1023) times"),
    "root": (*inside(inverse=centred(ifft2, norm="forward")), "is sqrt(N) (31.9844)"),
    "inverse root": (*inside(inverse=centred(ifft2, norm="backward")), "is 1/sqrt(N)"),
    "mean over coils": (*after(lambda x: x / 3), "is 1/N (0.333333) times what it should be, where N = 3."),
    "one axis": (*after(lambda x: x * 33), "where N = 33."),
    "minus": (*after(np.negative), "is -1 times"),
    "i": (*after(lambda x: 1j * x), "is i times"),
    "two pi": (*after(lambda x: x / 2 / np.pi), "is 1/(2 pi)"),
    "a little": (*after(lambda x: 1.002 * x), "is 1.002 times"),
    "phase": (*after(lambda x: 2 * np.exp(0.3j) * x), "is 2 exp(0.3 i) times"),
    "shift": (
        *after(lambda x: np.roll(x, (5, -3), (0, 1))),
        "output of adjoint, in pixels +5 along axis -2, -3 along axis -1.",
    ),
    "shifted data": (
        sense,
        lambda y: sense_adjoint(np.roll(y, 4, -1)),
        "input of adjoint, in pixels +4 along axis -1.",
    ),
    "ifftshift twice": (
        fft,
        centred(ifft2, after=ifftshift),
        "+1 along axis -2, +1 along axis -1 (as when fftshift and ifftshift",
    ),
    "fftshift twice": (
        fft,
        centred(ifft2, before=fftshift),
        "-1 along axis -2, -1 along axis -1 (as when fftshift and",
    ),
    "shifts exchanged": (
        fft,
        centred(ifft2, fftshift, ifftshift),
        "input of adjoint, in pixels -1",
        "its output, in pixels +1",
    ),
    "no shifts": (fft, centred(ifft2, unshifted, unshifted), "fftshift is missing", "fftshift is missing"),
    "shift and scale": (*after(lambda x: np.roll(x, 2, 0) * 1023), "+2 along axis -2", "is N (1023)"),
    "flip": (*after(np.flipud), "output of adjoint is mirrored along axis -2"),
    "column-major": (*after(lambda x: x.T.reshape(SHAPE)), "swapped axes"),
    "no mask": (*inside(mask=1), "a missing mask"),
    "density": (sense, lambda y: sense_adjoint(WEIGHTS * y), "real weights on the input"),
    "sum of squares": (*after(lambda x: x / WEIGHTS), "real weights on the output"),
    "real-linear": (np.conj, np.conj, "pass real_linear=True"),
    "magnitude": (np.abs, np.abs, "forward is not linear"),
    "zero": (*after(np.zeros_like), "adjoint returns only zeros"),
    "other maps": (*inside(maps=random_complex(5, MAPS.shape)), UNKNOWN),
    "offset maps": (*inside(maps=MAPS + 1), UNKNOWN),
    "blurred": (*after(lambda x: x + np.roll(x, 1, 0) / 3), UNKNOWN),
    "shuffled": (*after(lambda x: np.random.default_rng(0).permutation(x)), UNKNOWN),
    "slightly off": (*after(lambda x: x + 0.003 * x[::-1]), "The error is small"),
}


@settings
@pytest.mark.parametrize("name", BROKEN)
def test_a_failure_names_its_cause(name, dtype, scale):
    forward, adjoint, *faults = BROKEN[name]
    pair = scaled(forward, dtype, scale), scaled(adjoint, dtype, scale)
    assert_names(cause(assert_adjoint, *pair, SHAPE, dtype=dtype), faults)


@settings
def test_the_gallery_passes_once_repaired(dtype, scale):
    for pair in ((sense, sense_adjoint), (fft, ifft), (fft2, lambda y: 1023 * ifft2(y))):
        assert_adjoint(*(scaled(own, dtype, scale) for own in pair), SHAPE, dtype=dtype)


@pytest.mark.parametrize("shape", [(2,), (2, 2), (3, 4), (2, 3, 2)])
def test_unrelated_matrices_get_no_cause_however_small(shape):
    for seed in range(5):
        a, b = random_complex(seed, (2, *shape, *shape))
        pair = (lambda x, own=own: np.tensordot(own, x, len(shape)) for own in (a, b))
        assert cause(assert_adjoint, *pair, shape).startswith(UNKNOWN)


def test_an_inverse_is_no_adjoint():
    assert "an inverse" in cause(assert_adjoint, MATRIX.__matmul__, np.linalg.pinv(MATRIX).__matmul__, 5)


def test_real_input_with_complex_output():
    pair = sense, lambda y: sense_adjoint(y).real
    assert_adjoint(*pair, SHAPE, dtype=float, real_linear=True)
    assert "real_linear=True" in cause(assert_adjoint, *pair, SHAPE, dtype=float)


def test_causes_in_real_linear_mode():
    diagnosis = cause(assert_adjoint, np.conj, lambda y: -np.roll(y.conj(), 2, 1), SHAPE, real_linear=True)
    assert_names(diagnosis, ["+2 along axis -1", "is -1 times"])


def test_the_seed_decides_the_numbers():
    def message(seed):
        with pytest.raises(AssertionError) as caught:
            assert_adjoint(fft2, ifft2, (4, 5), seed=seed)
        return str(caught.value)

    assert message(1) == message(1) != message(2)


def test_an_operator_may_work_in_place_and_reuse_its_buffer():
    buffer = np.zeros(5, np.complex64)

    def double(x):
        x *= 2
        buffer[:] = x
        return buffer

    assert_adjoint(double, double, 5)


def test_a_failure_stands_if_the_operator_refuses_further_probes():
    answers = [np.ones(3)]
    assert "stopped at IndexError" in cause(assert_adjoint, lambda x: x, lambda y: answers.pop(), 3)
