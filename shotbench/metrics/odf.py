"""Orientation distribution functions, fitted by dipy, and their peaks."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.gradients import GradientTable
from shotbench.metrics.peaks import MOST_PEAKS, RELATIVE_THRESHOLD, SEPARATION_DEGREES, monomials, refined
from shotbench.solvers.direction_coverage import determines
from shotbench.solvers.tensor_fit import fit_tensors, tensor_obstacle

# The highest order of spherical harmonics, by the number of directions that it needs.
_ORDERS = {45: 8, 28: 6, 15: 4}
_RESPONSE_SHARE = 0.02
_VOXELS_AT_ONCE = 2048


@cache
def sphere() -> Any:
    from dipy.data import get_sphere

    return get_sphere(name="repulsion724")


def odf_obstacle(gradients: GradientTable) -> str | None:
    """Why no ODF can be fitted with these gradients, if that is so."""
    if not gradients.is_b0.any():
        return "an ODF needs a b=0 volume"
    if _shell(gradients) is None:
        return (
            f"an ODF needs {min(_ORDERS)} well-spread directions on one shell, and no shell has them; "
            "directions that are nearly the same or nearly opposite count as one"
        )
    # Tensors choose the voxels in which peaks are looked for.
    return tensor_obstacle(gradients)


def _shell(gradients: GradientTable) -> tuple[Array, int] | None:
    """The volumes of the highest shell that can be used, and the order that its directions determine."""
    for shell in gradients.shells:
        for order in _ORDERS.values():
            if determines(gradients.directions[shell], order):
                return np.isin(np.arange(len(gradients)), shell), order
    return None


@dataclass(frozen=True, eq=False)
class OdfModel:
    """A dipy `model` of the `volumes` of a series, whose signal is first multiplied by `gain`."""

    model: Any
    volumes: Array
    order: int
    gain: float

    def polynomials(self, dwi: Array, voxels: Array) -> Array:
        """(voxel, monomial): each ODF as a polynomial in the direction; zero where there is no signal."""
        signal = dwi[:, voxels][self.volumes].T.astype(float) * self.gain
        present = signal[:, ~self.model.gtab.b0s_mask].any(axis=1)
        coefficients = np.zeros((len(signal), len(self._from_harmonics)))
        if present.any():
            with _quiet():
                coefficients[present] = self.model.fit(signal[present]).shm_coeff
        return coefficients @ self._from_harmonics

    def peaks(self, dwi: Array, voxels: Array) -> Array:
        """(slice, y, x, peak, 3): unit vectors, the largest first, and zero where there is none."""
        from dipy.direction import peak_directions

        polynomials, on_sphere = self.polynomials(dwi, voxels), monomials(sphere().vertices, self.order)
        found = np.zeros((len(polynomials), MOST_PEAKS, 3))
        limits = {"relative_peak_threshold": RELATIVE_THRESHOLD, "min_separation_angle": SEPARATION_DEGREES}
        for voxel in np.flatnonzero(polynomials.any(axis=1)):
            directions = peak_directions(on_sphere @ polynomials[voxel], sphere(), **limits)[0][:MOST_PEAKS]
            found[voxel, : len(directions)] = directions
        where = np.argwhere(found.any(axis=-1))
        for start in range(0, len(where), _VOXELS_AT_ONCE):
            voxel, peak = where[start : start + _VOXELS_AT_ONCE].T
            found[voxel, peak] = refined(found[voxel, peak], polynomials[voxel], self.order)
        peaks = np.zeros((*voxels.shape, MOST_PEAKS, 3))
        peaks[voxels] = found
        return peaks

    @cached_property
    def _from_harmonics(self) -> Array:
        """On the sphere, even harmonics up to an order span the same functions as its monomials."""
        with _quiet():
            harmonics = self.model.sampling_matrix(sphere())
        return np.linalg.lstsq(monomials(sphere().vertices, self.order), harmonics)[0].T


def odf_model(kind: str, dwi: Array, gradients: GradientTable, mask: Array) -> OdfModel:
    """Q-ball, or CSD with the response of the most anisotropic voxels of `dwi`."""
    from dipy.core.gradients import gradient_table
    from dipy.reconst.csdeconv import ConstrainedSphericalDeconvModel
    from dipy.reconst.shm import QballModel

    chosen = _shell(gradients)
    assert chosen is not None
    volumes, order = chosen[0] | gradients.is_b0, chosen[1]
    used = GradientTable(gradients.bvals[volumes], gradients.directions[volumes])
    table = gradient_table(used.bvals.astype(float), bvecs=used.bvecs)
    gain = 1 / float(dwi[:, mask].max())
    with _quiet():
        if kind == "qball":
            return OdfModel(QballModel(table, order), volumes, order, gain)
        response = _response(dwi[volumes], used, mask, gain)
        return OdfModel(
            ConstrainedSphericalDeconvModel(table, response, sh_order_max=order), volumes, order, gain
        )


def _response(dwi: Array, gradients: GradientTable, mask: Array, gain: float) -> tuple[Array, float]:
    """The diffusivities and the b=0 signal of a single fibre. Dark voxels are anisotropic by noise alone."""
    tensors, b0 = fit_tensors(dwi, gradients, mask), dwi[gradients.is_b0].mean(axis=0)
    bright = mask & (b0 >= 0.4 * np.median(b0[mask]))
    single = bright & (tensors.fa >= np.quantile(tensors.fa[bright], 1 - _RESPONSE_SHARE))
    if (fa := float(np.median(tensors.fa[single]))) < 0.3:
        raise InputError(
            f"CSD needs single fibres for its response, and the reference's highest FA is {fa:.2f}"
        )
    axial, *radial = np.median(tensors.diffusivities[single], axis=0).astype(float)
    return np.array([axial, np.mean(radial), np.mean(radial)]), float(np.median(b0[single])) * gain


@contextmanager
def _quiet() -> Iterator[None]:
    """dipy warns of its own legacy basis, and of each voxel in which CSD's iteration cycles."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The legacy descoteaux07")
        warnings.filterwarnings("ignore", "maximum number of iterations exceeded")
        yield
