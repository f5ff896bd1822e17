"""The strategies of `shotbench.testing.strategies`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from hypothesis import strategies as st
from hypothesis.strategies import DrawFn, SearchStrategy

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.testing import _patterns
from shotbench.testing._arguments import Shape, checked_count, checked_dtype, checked_shape
from shotbench.testing._probes import probe

Count = int | SearchStrategy[int] | None
Matrix = int | Shape | SearchStrategy[Shape] | None

_SEEDS = st.integers(0, 2**16)


def shapes(ndim: int = 2, *, min_side: int = 2, max_side: int = 16) -> SearchStrategy[Shape]:
    """Generate the shapes of arrays, with odd and even sides that may differ.

    Parameters:
        ndim: the number of sides.
        min_side: the smallest side.
        max_side: the largest side.

    Returns:
        A strategy of tuples.

    Example:
        >>> from hypothesis import given
        >>> from shotbench.testing import strategies
        >>> @given(strategies.shapes(3, min_side=4))
        ... def test_shape(shape):
        ...     assert len(shape) == 3 and min(shape) >= 4
        >>> test_shape()
    """
    side = st.integers(checked_count("min_side", min_side), checked_count("max_side", max_side, min_side))
    return st.tuples(*[side] * checked_count("ndim", ndim))


def coil_maps(
    matrix: Matrix = None, *, coils: Count = None, slices: Count = None, dtype: Any = None
) -> SearchStrategy[Array]:
    """Generate smooth or rough coil maps. Their sum of squares is one, but may be zero along two edges.

    Parameters:
        matrix: n or (ny, nx), or a strategy of these. The default is small matrices.
        coils: the number of coils, or a strategy of numbers. The default is 1 to 4.
        slices: the number of slices, or a strategy of numbers. The default is 1 to 3.
        dtype: complex64 or complex128, or a strategy of these. The default is both.

    Returns:
        A strategy of complex arrays (coil, slice, y, x).

    Example:
        >>> from hypothesis import given
        >>> from shotbench.testing import strategies
        >>> @given(strategies.coil_maps(8, coils=4, slices=1))
        ... def test_shape(maps):
        ...     assert maps.shape == (4, 1, 8, 8)
        >>> test_shape()
    """
    return _coil_maps(
        _matrices(matrix), _counts("coils", coils, 4), _counts("slices", slices, 3), _dtypes(dtype)
    )


def masks(matrix: Matrix = None, *, shots: Count = None) -> SearchStrategy[Array]:
    """Generate sampling masks of whole lines: interleaved, accelerated, partial Fourier or random.

    Parameters:
        matrix: n or (ny, nx), or a strategy of these. The default is small matrices.
        shots: the number of shots, or a strategy of numbers. The default is 1 to 4.

    Returns:
        A strategy of boolean arrays (shot, ky, kx).

    Example:
        >>> from hypothesis import given
        >>> from shotbench.testing import strategies
        >>> @given(strategies.masks((8, 6), shots=2))
        ... def test_shape(mask):
        ...     assert mask.shape == (2, 8, 6)
        >>> test_shape()
    """
    return _masks(_matrices(matrix), _counts("shots", shots, 4))


def caipi_patterns(matrix: Matrix = None, *, slices: Count = None) -> SearchStrategy[Array]:
    """Generate CAIPI phases, which move slice b by b / R of the field of view along y.

    Parameters:
        matrix: n or (ny, nx), or a strategy of these. The default is small matrices.
        slices: the number of slices, or a strategy of numbers. The default is 1 to 3.

    Returns:
        A strategy of arrays (ky, slice), in radians.

    Example:
        >>> from hypothesis import given
        >>> from shotbench.testing import strategies
        >>> @given(strategies.caipi_patterns(8, slices=2))
        ... def test_shape(phase):
        ...     assert phase.shape == (8, 2)
        >>> test_shape()
    """
    return _caipi_patterns(_matrices(matrix), _counts("slices", slices, 3))


def trajectories(
    matrix: Matrix = None, *, shots: Count = None, samples: Count = None
) -> SearchStrategy[Array]:
    """Generate trajectories that are on the grid, radial, spiral or random.

    Parameters:
        matrix: n or (ny, nx), or a strategy of these. The default is small matrices.
        shots: the number of shots, or a strategy of numbers. The default is 1 to 4.
        samples: the number of samples in a shot, or a strategy of numbers. The default is 1 to 32.

    Returns:
        A strategy of arrays (shot, sample, 2), as (ky, kx) in cycles per field of view.

    Example:
        >>> from hypothesis import given
        >>> from shotbench.testing import strategies
        >>> @given(strategies.trajectories(8, shots=2, samples=10))
        ... def test_shape(trajectory):
        ...     assert trajectory.shape == (2, 10, 2)
        >>> test_shape()
    """
    kinds, counts = (
        st.sampled_from(_patterns.PATHS),
        (_counts("shots", shots, 4), _counts("samples", samples, 32)),
    )
    return st.builds(_patterns.path, kinds, _SEEDS, _matrices(matrix), *counts)


def acquisitions(
    matrix: Matrix = None,
    *,
    volumes: Count = None,
    shots: Count = None,
    coils: Count = None,
    slices: Count = None,
    cartesian: bool | SearchStrategy[bool] | None = None,
    dtype: Any = None,
) -> SearchStrategy[Acquisition]:
    """Generate valid acquisitions, with coil maps and a b=0 volume first. Their k-space is noise.

    Parameters:
        matrix: n or (ny, nx), or a strategy of these. The default is small matrices.
        volumes: the number of volumes, or a strategy of numbers. The default is 1 to 3.
        shots: the number of shots, or a strategy of numbers. The default is 1 to 4.
        coils: the number of coils, or a strategy of numbers. The default is 1 to 4.
        slices: the number of slices, or a strategy of numbers. The default is 1 to 3.
        cartesian: True for lines, False for a trajectory, or a strategy of these. The default is both.
        dtype: complex64 or complex128, or a strategy of these. The default is both.

    Returns:
        A strategy of Acquisitions. Some of them have padding.

    Example:
        >>> from hypothesis import given
        >>> from shotbench.testing import strategies
        >>> @given(strategies.acquisitions(8, shots=2))
        ... def test_shape(scan):
        ...     assert scan.kspace.shape[1] == 2
        >>> test_shape()
    """
    return _acquisitions(
        coil_maps(matrix, coils=coils, slices=slices, dtype=dtype),
        _counts("volumes", volumes, 3),
        _counts("shots", shots, 4),
        _argument(cartesian, st.sampled_from([True, False]), _checked_cartesian),
    )


@st.composite
def _coil_maps(draw: DrawFn, *arguments: SearchStrategy[Any]) -> Array:
    matrix, coils, slices, dtype = map(draw, arguments)
    rough, cropped = draw(st.booleans()), draw(st.booleans())
    return _patterns.sensitivities(draw(_SEEDS), (coils, slices, *matrix), not rough, cropped).astype(dtype)


def _draw_lines(draw: DrawFn, ny: int, shots: int) -> list[Array]:
    if draw(st.booleans()):
        return _patterns.random_lines(draw(_SEEDS), ny, shots)
    first = draw(st.sampled_from([0, ny // 4]))
    return _patterns.interleaved_lines(ny, shots, draw(st.integers(1, 3)), first)


@st.composite
def _masks(draw: DrawFn, *arguments: SearchStrategy[Any]) -> Array:
    matrix, shots = map(draw, arguments)
    mask = np.zeros((shots, *matrix), bool)
    for own, lines in zip(mask, _draw_lines(draw, matrix[0], shots), strict=True):
        own[lines] = True
    return mask


def _draw_caipi_phase(draw: DrawFn, steps: Array, slices: int) -> Array:
    period = slices + draw(st.integers(0, 2 * slices))
    cycles = -np.multiply.outer(steps, np.arange(slices)) / period
    return 2 * np.pi * (cycles - np.round(cycles))


@st.composite
def _caipi_patterns(draw: DrawFn, *arguments: SearchStrategy[Any]) -> Array:
    (ny, _), slices = map(draw, arguments)
    return _draw_caipi_phase(draw, np.arange(ny) - ny // 2, slices)


@st.composite
def _acquisitions(draw: DrawFn, *arguments: SearchStrategy[Any]) -> Acquisition:
    maps, volumes, shots, cartesian = map(draw, arguments)
    (coils, slices, ny, nx), lines, trajectory = maps.shape, None, None
    if cartesian:
        patterns = [_draw_lines(draw, ny, shots) for _ in range(volumes)]
        length = max(len(own) for pattern in patterns for own in pattern)
        lines = np.array([_patterns.padded(pattern, length) for pattern in patterns])
        acquired, steps = np.repeat(lines[..., None] >= 0, nx, axis=-1), lines - ny // 2
    else:
        trajectory = np.repeat(draw(trajectories((ny, nx), shots=shots))[None, :, None], volumes, axis=0)
        if draw(st.booleans()) and shots > 1:
            trajectory[1:, -1] = np.nan
        acquired, steps = ~np.isnan(trajectory[..., 0]), np.indices((volumes, shots, 1))[1]
    generator = np.random.default_rng(draw(_SEEDS))
    kspace = probe(generator, (volumes, shots, coils, *acquired.shape[2:]), maps.dtype)
    directions, weighted = generator.standard_normal((volumes, 3)), np.arange(volumes) > 0
    return Acquisition(
        kspace=kspace * acquired[:, :, None],
        matrix=(ny, nx),
        fov_mm=(2.0 * ny, 2.0 * nx),
        bvals=1000.0 * weighted,
        bvecs=directions * (weighted / np.linalg.norm(directions, axis=1))[:, None],
        lines=lines,
        trajectory=trajectory,
        slice_phase=_draw_caipi_phase(draw, steps, slices) if slices > 1 else None,
        coil_maps=maps,
    )


def _argument(value: Any, default: SearchStrategy[Any], check: Callable[[Any], Any]) -> SearchStrategy[Any]:
    if value is None:
        return default
    return value.map(check) if isinstance(value, SearchStrategy) else st.just(check(value))


def _counts(name: str, value: Count, most: int) -> SearchStrategy[int]:
    return _argument(value, st.integers(1, most), partial(checked_count, name))


def _matrices(value: Matrix) -> SearchStrategy[Shape]:
    return _argument(value, shapes(), _checked_matrix)


def _dtypes(value: Any) -> SearchStrategy[Any]:
    return _argument(value, st.sampled_from([np.complex64, np.complex128]), _checked_complex)


def _checked_matrix(value: Any) -> Shape:
    matrix = checked_shape("matrix", value if np.iterable(value) else (value, value))
    if len(matrix) != 2:
        raise InputError(f"matrix must be a number or (ny, nx), not {value!r}")
    return matrix


def _checked_complex(value: Any) -> np.dtype:
    if (dtype := checked_dtype(value)) not in (np.complex64, np.complex128):
        raise InputError(f"dtype must be complex64 or complex128, not {dtype}")
    return dtype


def _checked_cartesian(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"cartesian must be True, False or None, not {value!r}")
    return bool(value)
