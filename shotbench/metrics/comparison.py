"""An image beside its reference, with whatever several metrics derive from either."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from shotbench.core.arrays import Array, checked, with_all_axes
from shotbench.core.case import Case
from shotbench.core.errors import InputError
from shotbench.core.gradients import B0_THRESHOLD, GradientTable
from shotbench.core.grid import Grid
from shotbench.core.settings import Settings
from shotbench.core.threads import one_thread
from shotbench.methods.catalogue import METHODS
from shotbench.metrics.holdout import HoldoutRun
from shotbench.metrics.noise import NoiseMaps
from shotbench.metrics.odf import OdfModel, odf_model
from shotbench.metrics.peaks import Matches, clear_fibres, match_peaks
from shotbench.metrics.registration import registered
from shotbench.metrics.residual import Misfit, misfit
from shotbench.phantoms.masks import object_mask
from shotbench.recon.parameters import Parameters
from shotbench.recon.pipeline import method_maps, run_method
from shotbench.solvers.tensor_fit import Tensors, fit_tensors

FIBRE_FA = 0.2
_FAINT = 0.2
_NEEDS_METHOD = "it runs the method again, so it needs a study or a Result, not an image"


class NotApplicableError(InputError):
    """The case has nothing for a metric to measure, whatever the method. A study goes on without a value."""


class MetricOptions(Settings):
    odf: Literal["qball", "csd"] = Field(default="qball", description="the model that gives ODFs")
    odf_reference: Literal["auto", "fibres", "images"] = Field(
        default="auto", description="whether peaks are compared with the true fibres or the reference's peaks"
    )
    replicas: int = Field(default=16, ge=2, le=10_000, description="noise replicas for SNR and g-factor")
    registration: Literal["none", "rigid"] = Field(
        default="none", description="whether each volume is moved onto the reference before it is scored"
    )


@dataclass(frozen=True, eq=False)
class DwiSeries:
    """Magnitudes `dwi` (volume, slice, y, x), their gradients, and the `mask` where errors count."""

    dwi: Array
    gradients: GradientTable
    mask: Array

    @cached_property
    def inside(self) -> Array:
        """(volume, voxel), in double precision."""
        return self.dwi[:, self.mask].astype(np.float64)

    @cached_property
    def tensors(self) -> Tensors:
        return fit_tensors(self.dwi, self.gradients, self.mask)

    @property
    def weighted(self) -> Array:
        """Which volumes have shot phase: the diffusion-weighted ones, or all where there are none."""
        return ~self.gradients.is_b0 | self.gradients.is_b0.all()


@dataclass(frozen=True, eq=False, kw_only=True)
class Reference(DwiSeries):
    """What the images of one case are measured against: its truth, or another reconstruction.

    A `blind` one is neither, but a rough image that gives only the mask and a scale for pictures.
    """

    case: Case
    options: MetricOptions
    is_truth: bool
    blind: bool = False

    @property
    def grid(self) -> Grid:
        return Grid(self.case.acquisition.matrix, self.case.acquisition.fov_mm)

    @cached_property
    def coil_maps(self) -> Array:
        return method_maps(self.case.acquisition, Parameters())

    @cached_property
    def odf_model(self) -> OdfModel:
        return odf_model(self.options.odf, self.dwi, self.gradients, self.mask)

    @cached_property
    def white_matter(self) -> Array:
        """(slice, y, x): where peaks are looked for, and tracts run."""
        return (self.tensors.fa > FIBRE_FA) | (False if self._fibres is None else self._fibres[0])

    @cached_property
    def peaks(self) -> Array:
        return self.odf_model.peaks(self.dwi, self.white_matter)

    @property
    def expected_peaks(self) -> tuple[Array, Array]:
        """The voxels (slice, y, x) in which peaks are scored, and the right ones (slice, y, x, peak, 3)."""
        return self._fibres or (np.asarray(self.peaks.any(axis=(-2, -1))), self.peaks)

    @cached_property
    def _fibres(self) -> tuple[Array, Array] | None:
        truth, choice = self.case.truth, self.options.odf_reference
        if choice == "images" or (choice == "auto" and not self.is_truth):
            return None
        if truth is None or truth.fibre_directions is None or truth.fibre_fractions is None:
            if choice == "fibres":
                raise InputError('the case has no true fibres; use odf_reference = "images"')
            return None
        voxels, fibres = clear_fibres(truth.fibre_directions, truth.fibre_fractions)
        return voxels & self.mask, fibres


@dataclass(frozen=True, eq=False)
class Comparison:
    """An image beside its reference. Make one with `comparison_of`, which applies the registration.

    Attributes:
        image: the image as it is scored.
        shot_phase, validation_loss: present if the image's method is known, and has them.
        find_noise, run_holdout: they run the method again, and are present if it is known.
        unregistered: the image as the method gave it, if registration has moved it.
        second_draw: the same method's image of the same scan with other noise, beside its own reference.
    """

    image: DwiSeries
    reference: Reference
    shot_phase: Array | None = None
    find_noise: Callable[[], NoiseMaps] | None = None
    validation_loss: Array | None = None
    unregistered: DwiSeries | None = None
    second_draw: "Comparison | None" = None
    run_holdout: Callable[[], HoldoutRun] | None = None

    @property
    def original(self) -> DwiSeries:
        """The image in the pose of its k-space and of its noise maps."""
        return self.unregistered or self.image

    @cached_property
    def peaks(self) -> Array:
        return self.reference.odf_model.peaks(self.image.dwi, self.reference.white_matter)

    @cached_property
    def matches(self) -> Matches:
        voxels, expected = self.reference.expected_peaks
        if not voxels.any():
            raise InputError("no voxel of the mask contains unambiguous fibres")
        return match_peaks(self.peaks[voxels], expected[voxels])

    @cached_property
    def misfit(self) -> Misfit:
        return misfit(self.reference.case.acquisition, self.reference.coil_maps, self.original.dwi)

    @cached_property
    def noise(self) -> NoiseMaps:
        if self.find_noise is None:
            raise InputError(_NEEDS_METHOD)
        return self.find_noise()

    @cached_property
    def holdout(self) -> HoldoutRun:
        if self.run_holdout is None:
            raise InputError(_NEEDS_METHOD)
        return self.run_holdout()


@one_thread()
def comparison_of(reference: Reference, image: object) -> Comparison:
    """Put `image` beside `reference`, after the registration that the reference's options ask for."""
    series = beside(reference, image)
    if reference.options.registration == "none" or reference.blind:
        return Comparison(series, reference)
    moved = registered(series.dwi, reference.dwi, reference.mask, reference.grid)
    return Comparison(replace(series, dwi=moved), reference, unregistered=series)


def beside(reference: Reference, image: object) -> DwiSeries:
    return DwiSeries(_magnitude("the image", image, reference.dwi.shape), reference.gradients, reference.mask)


def reference_of(case: Case, options: MetricOptions | None = None, image: object = None) -> Reference:
    """The truth of `case`, or else `image`. With no mask, all of a truth counts, or an image's object."""
    scan, truth = case.acquisition, case.truth
    gradients, mask = GradientTable(scan.bvals, scan.bvecs), None if truth is None else truth.mask
    if image is not None:
        name, dwi = "the reference", _magnitude("the reference", image, scan.image_shape)
    elif truth is None or truth.dwi is None:
        raise InputError(
            "the case has no truth/dwi to score against; "
            "name a reference, or the metric residual or holdout_error"
        )
    else:
        name, dwi = "truth/dwi", np.abs(truth.dwi)
    if mask is None:
        mask = (
            np.ones(dwi.shape[1:], bool) if image is None or not dwi.any() else object_mask(dwi.mean(axis=0))
        )
    if not mask.any():
        raise InputError("truth/mask is empty, so there is nothing to score")
    if not dwi[:, mask].any():
        raise InputError(f"{name} is zero everywhere inside the mask, so there is nothing to score")
    return Reference(
        dwi, gradients, mask, case=case, options=options or MetricOptions(), is_truth=image is None
    )


def blind_reference(case: Case, options: MetricOptions | None = None) -> Reference:
    """For a case without truth. The mask is the object of the b=0 volumes, which have no ghosts."""
    scan, sense = case.acquisition, METHODS["sense"]
    rough, is_b0 = run_method(sense, sense.configure({}), scan).image, scan.bvals <= B0_THRESHOLD
    if not rough.any():
        raise InputError("k-space is zero everywhere, so there is nothing to score")
    mask = object_mask(rough[is_b0 if is_b0.any() else ~is_b0].mean(axis=0), _FAINT)
    return replace(reference_of(Case(scan), options, rough), case=case, mask=mask, blind=True)


def has_truth(case: Case) -> bool:
    return case.truth is not None and case.truth.dwi is not None


def _magnitude(name: str, image: object, shape: tuple[int, ...]) -> Array:
    """Axes of size 1 may be missing."""
    axes = dict(zip(("volume", "slice", "y", "x"), shape, strict=True))
    return np.abs(checked(name, with_all_axes(image, shape), "complex", finite=True, **axes))
