"""The forward model of one volume of any acquisition, in the units and the layout of its data."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from shotbench.calibration.ghosts import ghost_phase, with_ghost
from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array, checked
from shotbench.operators.cartesian.column_normal import ColumnNormal
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.fourier import phasor
from shotbench.operators.linear import LinearMap, LinearOperator
from shotbench.operators.noncartesian.encoding import NufftEncoding
from shotbench.recon.sampling import line_encoding, nufft_encoding

_KSPACE_AXES = ("shot", "coil", "line", "sample")


@dataclass(frozen=True, eq=False)
class _Lines:
    """The forward model for Cartesian lines.

    `ghost` holds the readout polarity of each line, and the phase difference between the two polarities.
    """

    encoding: LineEncoding
    ghost: tuple[Array, Array] | None

    def forward(self, shots: Array) -> Array:
        kspace = self.encoding.forward(shots)
        return kspace if self.ghost is None else with_ghost(kspace, *self.ghost)

    def adjoint(self, kspace: Array) -> Array:
        if self.ghost is not None:
            kspace = with_ghost(kspace, self.ghost[0], -self.ghost[1])
        return self.encoding.adjoint(kspace)

    def normal(self, phases: Array | None) -> LinearMap:
        """Return AᴴA. The ghost is a unitary map of each line, so it cancels in AᴴA."""
        columns = ColumnNormal(self.encoding)
        return columns if phases is None else columns.joint(phases, real=False)


@dataclass(frozen=True, eq=False)
class _Samples:
    """The non-Cartesian forward model. Its `encoding` holds only the `acquired` shots and samples."""

    encoding: NufftEncoding
    acquired: Array

    def forward(self, shots: Array) -> Array:
        samples = self.encoding.forward(shots[self._shots])
        kspace = np.zeros((len(samples), *self.acquired.shape), samples.dtype)
        kspace[:, self.acquired] = samples
        return np.ascontiguousarray(kspace.swapaxes(0, 1))

    def adjoint(self, kspace: Array) -> Array:
        return self._all_shots(self.encoding.adjoint(kspace.swapaxes(0, 1)[:, self.acquired]))

    def normal(self, phases: Array | None) -> LinearMap:
        if phases is None:
            return lambda shots: self._all_shots(self.encoding.normal(shots[self._shots]))
        own = phases[self._shots]
        return lambda image: (own.conj() * self.encoding.normal(own * image)).sum(axis=0)

    @cached_property
    def _shots(self) -> Array:
        return np.flatnonzero(self.acquired.any(axis=(1, 2)))

    def _all_shots(self, images: Array) -> Array:
        shots = np.zeros((len(self.acquired), *images.shape[1:]), images.dtype)
        shots[self._shots] = images
        return shots


@dataclass(frozen=True, eq=False)
class _Model:
    """The operator in one floating-point precision.

    `phases` is exp(i · shot phase) if the input is one image, and None if it is one image per shot.
    """

    sampling: _Lines | _Samples
    phases: Array | None

    @cached_property
    def normal(self) -> LinearMap:
        return self.sampling.normal(self.phases)


@dataclass(frozen=True, eq=False, repr=False)
class Encoding(LinearOperator):
    """The operator that `shotbench.encoding` returns.

    It computes in the precision of the array that it is given, and always returns a complex array.

    Attributes:
        coil_maps: (coil, slice, y, x), the maps that it uses.
        shot_phase: (shot, slice, y, x) in radians, or None if each shot has an image of its own.
    """

    acquisition: Acquisition
    volume: int
    coil_maps: Array
    shot_phase: Array | None
    _models: dict[np.dtype, _Model] = field(default_factory=dict, init=False)

    @property
    def input_shape(self) -> tuple[int, ...]:
        return tuple(self._image_axes.values())

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self.acquisition.kspace.shape[1:]

    @property
    def dtype(self) -> np.dtype:
        return self.acquisition.kspace.dtype

    def forward(self, x: Array, /) -> Array:
        x = self._checked_image(x)
        model = self._model(x.dtype)
        return model.sampling.forward(x if model.phases is None else model.phases * x)

    def adjoint(self, y: Array, /) -> Array:
        axes = dict(zip(_KSPACE_AXES, self.output_shape, strict=True))
        y = checked("k-space", y, "complex", finite=False, **axes)
        model = self._model(y.dtype)
        shots = model.sampling.adjoint(y)
        return shots if model.phases is None else (model.phases.conj() * shots).sum(axis=0)

    def normal(self, x: Array, /) -> Array:
        x = self._checked_image(x)
        return self._model(x.dtype).normal(x)

    def __repr__(self) -> str:
        return f"Encoding of volume {self.volume}: {self.input_shape} -> {self.output_shape}"

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Copy or pickle without the cached models, because their NUFFT plans cannot be copied."""
        return Encoding, (self.acquisition, self.volume, self.coil_maps, self.shot_phase)

    @property
    def _image_axes(self) -> dict[str, int]:
        axes = dict(zip(("slice", "y", "x"), self.acquisition.image_shape[1:], strict=True))
        return {"shot": self.acquisition.shots} | axes if self.shot_phase is None else axes

    def _checked_image(self, x: Array) -> Array:
        name = "the array of shot images" if self.shot_phase is None else "the image"
        return checked(name, x, "complex", finite=False, **self._image_axes)

    def _model(self, dtype: np.dtype) -> _Model:
        if dtype not in self._models:
            phases = None if self.shot_phase is None else phasor(self.shot_phase, dtype)
            self._models[dtype] = _Model(self._sampling(self.coil_maps.astype(dtype, copy=False)), phases)
        return self._models[dtype]

    def _sampling(self, maps: Array) -> _Lines | _Samples:
        scan, volume = self.acquisition, self.volume
        if scan.trajectory is not None:
            used = np.flatnonzero((acquired := scan.acquired[volume]).any(axis=(1, 2)))
            return _Samples(nufft_encoding(scan, volume, used, maps, scan.field_map_hz), acquired)
        ghost = None
        if scan.ghost_reference is not None and scan.polarity is not None:
            ghost = scan.polarity[volume], ghost_phase(scan.ghost_reference)
        return _Lines(line_encoding(scan, volume, np.arange(scan.shots), maps, scan.field_map_hz), ghost)
