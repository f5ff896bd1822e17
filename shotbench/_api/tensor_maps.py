"""Maps of the diffusion tensor: FA, MD, the principal direction and colour FA."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shotbench.core.acquisition import Acquisition
from shotbench.core.arguments import InputTypeError
from shotbench.core.arrays import Array, checked, with_all_axes
from shotbench.core.case import Case
from shotbench.core.display import array_rows, html_block, html_table
from shotbench.core.errors import InputError
from shotbench.core.geometry import Geometry, unit_axes
from shotbench.core.gradients import GradientTable
from shotbench.core.threads import one_thread
from shotbench.phantoms.masks import object_mask
from shotbench.recon.result import Result
from shotbench.solvers.tensor_fit import fit_tensors, tensor_obstacle

_FAINT = 0.2  # of the typical intensity in a slice
_EMPTY = 0.1  # of the brightest slice
_SPACE = ("slice", "y", "x")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TensorMaps:
    """The maps of a diffusion tensor fit. All of them are zero outside the mask.

    Attributes:
        fa: (slice, y, x), the fractional anisotropy, from 0 to 1.
        md: (slice, y, x), the mean diffusivity in mm²/s.
        direction: (slice, y, x, 3), the principal eigenvector. It is a unit vector (x, y, z) along the image
            axes, like `bvecs`, and its sign is arbitrary.
        colour_fa: (slice, y, x, 3), the absolute direction times FA. Red is left–right, green is front–back
            and blue is up–down. Without an `affine`, these are the axes x, y and z.
        mask: (slice, y, x), the voxels in which the tensor was fitted.

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2))
        >>> maps = shotbench.tensor_maps(case, case.truth.dwi)
        >>> print(f"{maps.md[maps.mask].mean():.3f} mm²/s")
        0.001 mm²/s
    """

    fa: Array
    md: Array
    direction: Array
    colour_fa: Array
    mask: Array

    def __repr__(self) -> str:
        return f"TensorMaps(shape={self.fa.shape}, voxels={np.count_nonzero(self.mask)})"

    def _repr_html_(self) -> str:
        axes = {"fa": _SPACE, "md": _SPACE, "direction": (*_SPACE, "xyz"), "colour_fa": (*_SPACE, "rgb")}
        return html_block("TensorMaps", html_table(array_rows(self, axes | {"mask": _SPACE})))


def tensor_maps(
    case: Case | Acquisition, image: ArrayLike | Result, *, mask: ArrayLike | None = None
) -> TensorMaps:
    """Fit a diffusion tensor in each voxel of an image, by dipy's weighted least squares.

    Parameters:
        case: the case, or its acquisition, which gives the b-values and the directions. It needs at least 6
            directions, and a b=0 volume or a second shell. It needs no truth.
        image: a Result, or an array or a tensor (volume, slice, y, x). Of a complex image, the magnitude is
            used.
        mask: (slice, y, x), the voxels to fit. The default is the mask of the truth. Without one, it is the
            object that the volumes with the lowest b-value show.

    Returns:
        A TensorMaps with `fa` and `md` (slice, y, x), `direction` and `colour_fa` (slice, y, x, 3), and the
        `mask`.

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2))
        >>> maps = shotbench.tensor_maps(case, shotbench.reconstruct(case.acquisition, "muse"))
        >>> maps.fa.shape, maps.colour_fa.shape
        ((1, 32, 32), (1, 32, 32, 3))
    """
    case = as_case(case)
    geometry = Geometry.of(case.acquisition)
    axes = dict(zip(("volume", *_SPACE), geometry.shape, strict=True))
    values = with_all_axes(image.image if isinstance(image, Result) else image, geometry.shape)
    dwi = np.abs(checked("the image", values, "complex", finite=True, **axes))
    if mask is None:
        return fitted_maps(dwi, geometry, true_mask(case))
    del axes["volume"]
    mask = checked("mask", with_all_axes(mask, geometry.shape[1:]), "boolean", finite=True, **axes)
    return fitted_maps(dwi, geometry, mask)


def as_case(case: object) -> Case:
    if isinstance(case, Case | Acquisition):
        return case if isinstance(case, Case) else Case(case)
    raise InputTypeError(
        f"case must be a Case or an Acquisition, such as shotbench.load_case(path), not {type(case).__name__}"
    )


def true_mask(case: Case) -> Array | None:
    return None if case.truth is None else case.truth.mask


def tensor_gradients(geometry: Geometry) -> GradientTable:
    """Return the gradients of `geometry`. It is an error if they do not determine a tensor."""
    if geometry.gradients is None:
        raise InputError(
            "a tensor needs gradients; give the image's case, or .bval and .bvec files beside it"
        )
    if obstacle := tensor_obstacle(geometry.gradients):
        raise InputError(obstacle)
    return geometry.gradients


@one_thread()
def fitted_maps(dwi: Array, geometry: Geometry, mask: Array | None) -> TensorMaps:
    """Fit the magnitudes `dwi` (volume, slice, y, x), inside `mask` or else inside the object."""
    gradients = tensor_gradients(geometry)
    if mask is None:
        lowest = gradients.is_b0 if gradients.is_b0.any() else gradients.shells[-1]
        mask = _object(dwi[lowest].mean(axis=0))
    tensors = fit_tensors(dwi, gradients, mask)
    anatomical = tensors.direction @ unit_axes(geometry.affine_or_usual()).T.astype(np.float32)
    colours = np.minimum(np.abs(anatomical) * tensors.fa[..., None], 1)
    return TensorMaps(fa=tensors.fa, md=tensors.md, direction=tensors.direction, colour_fa=colours, mask=mask)


def _object(image: Array) -> Array:
    """Return the object (slice, y, x). It has no part in slices that hold only noise, as above the head."""
    peaks, mask = np.percentile(image, 99, axis=(1, 2)), np.zeros(image.shape, bool)
    for index in np.flatnonzero(peaks > _EMPTY * peaks.max()):
        with suppress(InputError):  # the slice holds only specks
            mask[index] = object_mask(image[index, None], _FAINT)[0]
    return mask
