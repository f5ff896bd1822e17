"""A small basis for the composite sensitivities (coil × phase), and the resulting Toeplitz system."""

from collections.abc import Iterator
from math import ceil, prod
from typing import Literal

import numpy as np
import scipy.linalg
from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.core.limits import MAX_ARRAY_BYTES, check_array_size
from shotbench.operators.noncartesian.nufft import Nufft
from shotbench.operators.noncartesian.time_segments import interpolation_in_time
from shotbench.operators.noncartesian.toeplitz import BasisNormal, padded_shape, toeplitz_kernel
from shotbench.recon.method import ScanSize
from shotbench.recon.nufft_problem import NufftProblem
from shotbench.recon.parameters import Parameters
from shotbench.recon.problem import System
from shotbench.recon.self_navigation import Navigation

_FITTED_SIDE = 48  # sensitivities are smooth, so this many pixels per side are enough to fit them
_BACKGROUND_WEIGHT = 0.05
_UNEXPLAINED_OVER_NOISE, _UNEXPLAINED_RANGE = 2.0, (1e-3, 2e-2)
_MOST_POLYNOMIALS = 66  # those up to degree 10
_MOST_FACTORED_SHOTS = 8
_MOST_AUTOMATIC_BYTES = MAX_ARRAY_BYTES // 4  # larger kernels U are stored only if the parameters ask for it
_TIME_NODES = 24  # enough for a field map that spreads the phase by five cycles during the readout
_COMPLEX = 8


class BasisParameters(Parameters):
    basis: int | None = Field(
        default=None,
        ge=1,
        description="the number of basis functions for coil × phase; by default chosen from the singular "
        "values",
    )
    functions: Literal["pca", "polynomial"] = Field(
        default="pca",
        description="the kind of basis functions: principal components, or polynomials for comparison",
    )
    kernels: Literal["auto", "stored", "factored"] = Field(
        default="auto",
        description="whether the Toeplitz kernels are stored, or applied as a sum over shots to save memory",
    )


def toeplitz_system(
    problem: NufftProblem, navigation: Navigation, parameters: BasisParameters, held: int = 1
) -> System:
    """Return the normal equations in the basis. Memory must suffice for `held` such systems at once."""
    encoding, maps = problem.encoding, problem.encoding.coil_maps
    segments = list(_segments(problem, navigation))
    phases = [phase for phase, _, _, _ in segments]
    principal = parameters.functions == "pca"
    most = len(phases) * len(maps) if principal else maps[0].size // 2
    if parameters.basis is not None:
        _stores_kernels(parameters, (held, min(parameters.basis, most), len(segments)), maps)

    # Polynomials are fitted on all pixels, because they would oscillate between subsampled ones.
    along_y, along_x = (ceil(n / _FITTED_SIDE) if principal else 1 for n in encoding.matrix)
    pixels = np.s_[..., ::along_y, ::along_x]
    weight = navigation.magnitude[pixels]
    weight = weight / (float(weight.max()) or 1) + _BACKGROUND_WEIGHT
    check_array_size("the composite sensitivities", (len(phases), len(maps), weight.size), fix="use cg-sense")
    composites = np.vstack([(maps[pixels] * (one[pixels] * weight)).reshape(len(maps), -1) for one in phases])
    if principal:
        coefficients, energies = _principal_components(composites, parameters.basis)
    else:
        polynomials = _polynomials(weight, min(parameters.basis or _MOST_POLYNOMIALS * len(weight), most))
        coefficients = composites @ polynomials
        energies = (np.abs(coefficients) ** 2).sum(axis=0)
    count = min(parameters.basis or _enough(energies, composites, problem), len(energies))
    stored = _stores_kernels(parameters, (held, count, len(segments)), maps)
    coefficients = np.ascontiguousarray(coefficients[:, :count]).reshape(len(phases), len(maps), count)

    basis = np.zeros((count, *maps.shape[1:]), maps.dtype)
    if principal:
        for phase, own in zip(phases, coefficients, strict=True):
            basis += phase * np.tensordot(own.conj().T, maps, 1)
    else:
        basis += polynomials[:, :count].T.reshape(basis.shape) / weight

    # The right-hand side must use the same approximation as EᴴE, so that both belong to one model.
    gridded, kernels = np.zeros((count, *encoding.matrix), maps.dtype), []
    for (_, samples, weights, data), own in zip(segments, coefficients, strict=True):
        trajectory = encoding.trajectory[samples]
        coil_images = Nufft(trajectory, encoding.matrix).adjoint(problem.kspace[:, samples] * data)
        gridded += np.tensordot(own.conj().T, coil_images, 1)
        kernels.append(toeplitz_kernel(trajectory, weights, encoding.matrix))
    normal = BasisNormal(basis, coefficients, np.stack(kernels), stored)
    return System(normal, (basis.conj() * gridded[:, None]).sum(axis=0))


def basis_size(system: System) -> int:
    """Return the number of basis functions in a system from `toeplitz_system`."""
    assert isinstance(system.normal, BasisNormal)
    return len(system.normal.basis)


def toeplitz_bytes(size: ScanSize, parameters: BasisParameters, held: int = 1) -> int:
    """Return an upper estimate of the memory that `held` systems from `toeplitz_system` take.

    If the data chooses the size of the basis, U is counted at the largest size that can be chosen.
    """
    nodes = _TIME_NODES if size.has_field_map and parameters.field_correction else 1
    segments, points = size.shots * size.slices * nodes, prod(padded_shape(size.matrix))
    if parameters.functions == "pca":
        count = min(parameters.basis or segments * size.coils, segments * size.coils)
    else:
        count = parameters.basis or _MOST_POLYNOMIALS * size.slices
    # W is real, and the last system has it twice while the shots' kernels are stacked.
    total = (held + 1) * segments * points * _COMPLEX // 2
    if parameters.basis is not None:
        total += count * ((held + 2) * size.slices * prod(size.matrix) + points) * _COMPLEX
    if not _prefers_stored(parameters, segments):
        return total
    automatic = parameters.kernels == "auto" and parameters.basis is None
    limit = _MOST_AUTOMATIC_BYTES if automatic else MAX_ARRAY_BYTES
    return total + min(held * count**2 * points * _COMPLEX, limit)


def _segments(problem: NufftProblem, navigation: Navigation) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Yield each phase (slice, y, x) of the image, with the samples that see it.

    The last two items weight these samples in EᴴE and in Eᴴy. With a field map, a shot has a phase for each
    of several times, and the weights interpolate between them.
    """
    encoding, field = problem.encoding, problem.encoding.precession
    for shot, samples, turn in encoding.segments():
        phase, weights = navigation.phases[shot] * turn[:, None, None], encoding.sample_weights[samples]
        if field is None:
            yield phase, samples, weights, weights**0.5
            continue
        # The middle of the field's range is taken out of the data, which leaves less to interpolate.
        middle, times = float(field.field_hz.max() + field.field_hz.min()) / 2, field.times_ms[samples]
        demodulated = weights**0.5 * np.exp(2e-3j * np.pi * middle * times)
        for factor, shares in zip(*interpolation_in_time(field.field_hz - middle, times), strict=True):
            yield (
                (phase * factor).astype(phase.dtype),
                samples,
                (weights * shares).astype(weights.dtype),
                (demodulated * shares).astype(phase.dtype),
            )


def _principal_components(composites: Array, count: int | None) -> tuple[Array, Array]:
    """Return the principal components as orthonormal columns (composite, component), and their energies."""
    complete = composites.shape[1] < min(count or 0, len(composites))
    vectors, values, _ = scipy.linalg.svd(composites, full_matrices=complete, check_finite=False)
    return vectors, np.pad(values**2, (0, vectors.shape[1] - len(values)))


def _polynomials(weight: Array, count: int) -> Array:
    """Return orthonormal columns (pixel, function) of `weight` × polynomials, by degree and then by slice."""
    shape, slices, highest = weight.shape, len(weight), int((2 * count) ** 0.5) + 1
    check_array_size("the polynomials", (count, *shape), fix="use a smaller basis")
    along_y, along_x = (np.polynomial.legendre.legvander(np.linspace(-1, 1, n), highest).T for n in shape[1:])
    degrees = [(total - x, x) for total in range(highest + 1) for x in range(total + 1)]
    result = np.zeros((count, *shape))
    for index, function in enumerate(result):
        y, x = degrees[index // slices]
        function[index % slices] = np.outer(along_y[y], along_x[x])
    return np.linalg.qr((result * weight).reshape(count, -1).T)[0].astype(weight.dtype)


def _enough(energies: Array, composites: Array, problem: NufftProblem) -> int:
    """Return how many basis functions are needed to bring the relative error down to the noise level."""
    allowed = np.clip(problem.damping(_UNEXPLAINED_OVER_NOISE), *_UNEXPLAINED_RANGE)
    return int(np.searchsorted(np.cumsum(energies), (1 - allowed) * np.linalg.norm(composites) ** 2)) + 1


def _prefers_stored(parameters: BasisParameters, shots: int) -> bool:
    return parameters.kernels == "stored" or (parameters.kernels == "auto" and shots > _MOST_FACTORED_SHOTS)


def _stores_kernels(parameters: BasisParameters, counts: tuple[int, int, int], maps: Array) -> bool:
    """Return whether to precompute the kernels U. Raise an error if the arrays would be too large.

    `counts` holds the numbers of systems, basis functions and shots.
    """
    (held, count, shots), padded = counts, padded_shape(maps.shape[2:])
    fewer = "use a smaller basis, or the NUFFT, which needs no kernels (cg-sense)"
    check_array_size("the basis", (held, count, *maps.shape[1:]), maps.itemsize, fewer)
    check_array_size("the basis's spectra", (count, *padded), maps.itemsize, fewer)
    check_array_size(
        "the shots' Toeplitz kernels", (held, shots, *padded), maps.itemsize // 2, "use cg-sense"
    )
    if not _prefers_stored(parameters, shots):
        return False
    shape = (held, count, count, *padded)
    if parameters.kernels == "auto" and parameters.basis is None:
        return bool(np.prod(shape, dtype=float) * maps.itemsize <= _MOST_AUTOMATIC_BYTES)
    check_array_size("the Toeplitz kernels", shape, maps.itemsize, f'set kernels = "factored", or {fewer}')
    return True
