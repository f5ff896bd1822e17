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
    """Tuples of `ndim` sides: odd and even, equal and not."""
    side = st.integers(checked_count("min_side", min_side), checked_count("max_side", max_side, min_side))
    return st.tuples(*[side] * checked_count("ndim", ndim))


def coil_maps(
    matrix: Matrix = None, *, coils: Count = None, slices: Count = None, dtype: Any = None
) -> SearchStrategy[Array]:
    """(coil, slice, y, x), smooth or rough. The sum of squares is one, or in some zero along two edges."""
    return _coil_maps(
        _matrices(matrix), _counts("coils", coils, 4), _counts("slices", slices, 3), _dtypes(dtype)
    )


def masks(matrix: Matrix = None, *, shots: Count = None) -> SearchStrategy[Array]:
    """(shot, ky, kx), boolean, of whole lines: interleaved, accelerated, partial Fourier or random."""
    return _masks(_matrices(matrix), _counts("shots", shots, 4))


def caipi_patterns(matrix: Matrix = None, *, slices: Count = None) -> SearchStrategy[Array]:
    """(ky, slice), in radians: the phase that moves slice b by b / R of the field of view along y."""
    return _caipi_patterns(_matrices(matrix), _counts("slices", slices, 3))


def trajectories(
    matrix: Matrix = None, *, shots: Count = None, samples: Count = None
) -> SearchStrategy[Array]:
    """(shot, sample, 2), as (ky, kx) in cycles per field of view: on the grid, radial, spiral or random."""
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
    """Valid acquisitions with coil maps and a b=0 volume first, some with padding. K-space is noise."""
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
