"""What a scanner delivers, and all that a method may see."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array, Kind, all_finite, checked, require_finite, sparse_zeros
from shotbench.core.conversion import as_array
from shotbench.core.display import array_rows, html_block, html_table
from shotbench.core.errors import InputError
from shotbench.core.gradients import GradientTable
from shotbench.core.limits import check_array_size, check_matrix
from shotbench.core.trajectory import check_trajectory

PADDING = -1
"""The entry of `lines` that marks a line which was not acquired."""

EXTRAS_LAYOUT: dict[str, tuple[Kind, tuple[str, ...]]] = {
    "navigator": ("complex", ("volume", "shot", "coil", "ky", "kx")),
    "navigator_slice_phase": ("real", ("ky", "slice")),
    "line_times_ms": ("real", ("volume", "shot", "line")),
    "sample_times_ms": ("real", ("sample",)),
    "field_map_hz": ("real", ("slice", "y", "x")),
    "polarity": ("integer", ("volume", "shot", "line")),
    "ghost_reference": ("complex", ("direction", "coil", "sample")),
    "noise_covariance": ("complex", ("coil", "other_coil")),
}


def acquired_lines(lines: Array) -> Array:
    """The distinct line numbers, in order and without padding."""
    return np.unique(lines[lines != PADDING])


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Acquisition:
    """Multi-shot k-space of one group of slices that were excited together.

    Attributes:
        kspace: (volume, shot, coil, line, sample), complex.
        matrix: (ny, nx).
        fov_mm: the field of view, (y, x).
        bvals: (volume), in s/mm².
        bvecs: (volume, 3), as (x, y, z) along the image axes.
        lines: (volume, shot, line), the ky index of each Cartesian line; -1 marks padding.
        trajectory: (volume, shot, line, sample, 2), in place of `lines`: (ky, kx) in cycles per
            field of view; NaN marks padding.
        slice_phase: (volume, shot, line, slice), the CAIPI phase in radians; multi-band only.
        coil_maps: (coil, slice, y, x).
        calibration: (coil, slice, ky, kx), the centre of single-band k-space without shot phase.
        navigator: (volume, shot, coil, ky, kx), the centre of k-space under each shot's phase.
        navigator_slice_phase: (ky, slice), its CAIPI phase in radians; multi-band only.
        line_times_ms: (volume, shot, line), when each line is read, counted from the spin echo.
        sample_times_ms: (sample), when each sample of a spiral is read, counted from the spin echo.
        field_map_hz: (slice, y, x), a measured map of the off-resonance.
        echo_time_ms: the time of the spin echo.
        polarity: (volume, shot, line), +1 or -1: the direction in which each EPI line was read.
            Samples are stored in the order of kx either way.
        ghost_reference: (2, coil, sample), the line ky = 0 read with polarity +1 and with -1.
        noise_covariance: (coil, coil), the mean of n nᴴ over a noise scan.
        affine: (4, 4), from the indices (x, y, slice, 1) to mm towards the subject's right, front and top.

    Example:
        >>> import numpy as np
        >>> import shotbench
        >>> lines = np.arange(16).reshape(8, 2).T  # two shots, with the even and the odd lines
        >>> shotbench.Acquisition(
        ...     kspace=np.ones((1, 2, 4, 8, 16), np.complex64),
        ...     lines=lines[None],
        ...     matrix=(16, 16),
        ...     fov_mm=(220, 220),
        ...     bvals=[1000],
        ...     bvecs=[[1, 0, 0]],
        ... )
        Acquisition(matrix=(16, 16), volumes=1, shots=2, coils=4, slices=1)
    """

    kspace: Array
    matrix: tuple[int, int]
    fov_mm: tuple[float, float]
    bvals: Array
    bvecs: Array
    lines: Array | None = None
    trajectory: Array | None = None
    slice_phase: Array | None = None
    coil_maps: Array | None = None
    calibration: Array | None = None
    navigator: Array | None = None
    navigator_slice_phase: Array | None = None
    line_times_ms: Array | None = None
    sample_times_ms: Array | None = None
    field_map_hz: Array | None = None
    echo_time_ms: float | None = None
    polarity: Array | None = None
    ghost_reference: Array | None = None
    noise_covariance: Array | None = None
    affine: Array | None = None

    def __post_init__(self) -> None:
        self._check_geometry()
        self._check_sampling()
        self._check_coils()
        self._check_extras()
        gradients = GradientTable(checked("bvals", self.bvals, "real", volume=self.volumes), self.bvecs)
        self._set("bvals", gradients.bvals)
        self._set("bvecs", gradients.bvecs)

    @property
    def volumes(self) -> int:
        return self.kspace.shape[0]

    @property
    def shots(self) -> int:
        return self.kspace.shape[1]

    @property
    def coils(self) -> int:
        return self.kspace.shape[2]

    @property
    def slices(self) -> int:
        return 1 if self.slice_phase is None else self.slice_phase.shape[-1]

    @property
    def image_shape(self) -> tuple[int, int, int, int]:
        """(volume, slice, y, x)."""
        return (self.volumes, self.slices, *self.matrix)

    @property
    def acquired(self) -> Array:
        """(volume, shot, line, sample): False where k-space is padding."""
        if self.trajectory is not None:
            return ~np.isnan(self.trajectory[..., 0] + self.trajectory[..., 1])
        assert self.lines is not None
        return np.broadcast_to((self.lines != PADDING)[..., None], (*self.lines.shape, self.matrix[1]))

    def masks(self) -> Array:
        """(volume, shot, ky, kx): True where a shot sampled the Cartesian grid. It is read-only."""
        return np.broadcast_to(self._line_counts()[..., None] > 0, (self.volumes, self.shots, *self.matrix))

    def zero_filled(self) -> Array:
        """(volume, shot, coil, ky, kx): k-space on the grid. A line that a shot read twice is averaged."""
        counts, shape = self._line_counts(), (*self.kspace.shape[:3], *self.matrix)
        check_array_size("zero-filled k-space", shape, self.kspace.itemsize)
        assert self.lines is not None
        grid = sparse_zeros(shape, self.kspace.dtype)
        for volume, shot, line in np.argwhere(self.lines != PADDING).tolist():
            ky = self.lines[volume, shot, line]
            grid[volume, shot, :, ky] += self.kspace[volume, shot, :, line] / int(counts[volume, shot, ky])
        return grid

    def line_phase(self) -> Array:
        """(volume, shot, ky, slice): `slice_phase` on the grid, in radians; zero for a single band."""
        phase = np.zeros((*self._line_counts().shape, self.slices), np.float32)
        if self.lines is not None and self.slice_phase is not None:
            volume, shot, line = np.nonzero(self.lines != PADDING)
            phase[volume, shot, self.lines[volume, shot, line]] = self.slice_phase[volume, shot, line]
        return phase

    def _line_counts(self) -> Array:
        """(volume, shot, ky)."""
        if self.lines is None:
            raise InputError("this case has no Cartesian grid; use its kspace and trajectory")
        counts = np.zeros((self.volumes, self.shots, self.matrix[0]), np.int32)
        volume, shot, line = np.nonzero(self.lines != PADDING)
        np.add.at(counts, (volume, shot, self.lines[volume, shot, line]), 1)
        return counts

    def __repr__(self) -> str:
        return (
            f"Acquisition(matrix={self.matrix}, volumes={self.volumes}, shots={self.shots}, "
            f"coils={self.coils}, slices={self.slices})"
        )

    def _repr_html_(self) -> str:
        return html_block("Acquisition", acquisition_table(self))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_geometry(self) -> None:
        matrix = tuple(int(n) for n in checked("matrix", self.matrix, "integer", yx=2))
        check_matrix(matrix)
        fov_mm = tuple(float(size) for size in checked("fov_mm", self.fov_mm, "real", yx=2))
        if min(fov_mm) <= 0:
            raise InputError(f"fov_mm must be positive, not {fov_mm}")
        self._set("matrix", matrix)
        self._set("fov_mm", fov_mm)
        if self.affine is not None:
            self._set("affine", _checked_affine(self.affine))

    def _check_sampling(self) -> None:
        any_size = dict.fromkeys(("volume", "shot", "coil", "line", "sample"))
        kspace = checked("kspace", self.kspace, "complex", finite=False, **any_size)
        volumes, shots, _, count, samples = kspace.shape
        per_line = {"volume": volumes, "shot": shots, "line": count}
        check_sampling_kind(self.lines is not None, self.trajectory is not None, samples, self.matrix)
        if self.lines is not None:
            lines = checked("lines", self.lines, "integer", finite=True, **per_line)
            _check_lines(lines, self.matrix[0])
            self._set("lines", lines)
        else:
            axes = {**per_line, "sample": samples, "yx": 2}
            trajectory = checked("trajectory", self.trajectory, "real", finite=False, **axes)
            check_trajectory(trajectory, self.matrix)
            self._set("trajectory", trajectory)
        acquired = self.acquired
        if not (filled := acquired.any(axis=(1, 2, 3))).all():
            raise InputError(f"volume {np.argmin(filled)} contains only padding")
        if not all_finite(kspace):
            kspace = np.where(acquired[:, :, None], kspace, 0)
            require_finite("kspace", kspace)
        self._set("kspace", kspace)
        if self.slice_phase is not None:
            phase = checked("slice_phase", self.slice_phase, "real", finite=True, **per_line, slice=None)
            self._set("slice_phase", phase)
        check_image_sizes(kspace.shape, self.slices, self.matrix)

    def _check_coils(self) -> None:
        coils, slices, (ny, nx) = self.coils, self.slices, self.matrix
        if self.coil_maps is not None:
            maps = checked("coil_maps", self.coil_maps, "complex", coil=coils, slice=slices, y=ny, x=nx)
            if not maps.any():
                raise InputError("coil_maps is zero everywhere")
            self._set("coil_maps", maps)
        if self.calibration is not None:
            centre = checked(
                "calibration", self.calibration, "complex", coil=coils, slice=slices, ky=None, kx=None
            )
            check_centre_size("calibration", centre.shape[2:], self.matrix)
            self._set("calibration", centre)

    def _check_extras(self) -> None:
        sizes = dict(zip(("volume", "shot", "coil", "line", "sample"), self.kspace.shape, strict=True))
        sizes |= {"slice": self.slices, "direction": 2, "other_coil": self.coils}
        sizes |= dict(zip("yx", self.matrix, strict=True))
        for name, (kind, axes) in EXTRAS_LAYOUT.items():
            if (value := getattr(self, name)) is not None:
                array = checked(name, value, kind, finite=True, **{axis: sizes.get(axis) for axis in axes})
                sizes.update(zip(axes, array.shape, strict=True))
                self._set(name, array)
        if self.echo_time_ms is not None:
            time = as_array("echo_time_ms", self.echo_time_ms).ravel()
            self._set("echo_time_ms", checked("echo_time_ms", time, "real", n=1).item())
        if self.navigator is not None:
            check_centre_size("navigator", self.navigator.shape[3:], self.matrix)
            if self.slices > 1 and self.navigator_slice_phase is None:
                raise InputError("a multi-band navigator needs navigator_slice_phase")
        if self.ghost_reference is not None and (self.polarity is None or self.lines is None):
            raise InputError("ghost_reference needs lines and their polarity")
        if self.polarity is not None and (np.abs(self.polarity[self.acquired.any(axis=-1)]) != 1).any():
            raise InputError("polarity must be +1 or -1 on every acquired line")
        if self.noise_covariance is not None:
            check_covariance("noise_covariance", self.noise_covariance)


def acquisition_table(scan: Acquisition) -> str:
    """Return an HTML table of the scan's sizes and of the arrays that it has."""
    bvalues, counts = np.unique(scan.bvals.round(-1), return_counts=True)
    facts = [
        ("matrix", "{} × {}".format(*scan.matrix)),
        ("fov_mm", "{:g} × {:g}".format(*scan.fov_mm)),
        ("slices", str(scan.slices)),
        ("bvals", ", ".join(f"{n} × {b:g}" for b, n in zip(bvalues, counts, strict=True)) + " s/mm²"),
    ]
    axes = {
        "kspace": ("volume", "shot", "coil", "line", "sample"),
        "lines": ("volume", "shot", "line"),
        "trajectory": ("volume", "shot", "line", "sample", "yx"),
        "slice_phase": ("volume", "shot", "line", "slice"),
        "coil_maps": ("coil", "slice", "y", "x"),
        "calibration": ("coil", "slice", "ky", "kx"),
    }
    return html_table(facts + array_rows(scan, axes | {name: a for name, (_, a) in EXTRAS_LAYOUT.items()}))


def check_sampling_kind(has_lines: bool, has_trajectory: bool, samples: int, matrix: tuple[int, int]) -> None:
    """Check that the sampling is either Cartesian with whole lines, or non-Cartesian."""
    if has_lines == has_trajectory:
        raise InputError("exactly one of lines (Cartesian) and trajectory (non-Cartesian) is needed")
    if has_lines and samples != matrix[1]:
        raise InputError(f"kspace has {samples} samples per line, but matrix {matrix} needs {matrix[1]}")


def check_image_sizes(kspace_shape: tuple[int, ...], slices: int, matrix: tuple[int, int]) -> None:
    """Check that the images which every method needs are within the size limit."""
    volumes, shots, coils = kspace_shape[:3]
    check_array_size("the shot images", (volumes, shots, slices, *matrix), itemsize=4)
    check_array_size("coil maps", (coils, slices, *matrix))


def check_centre_size(name: str, size: tuple[int, ...], matrix: tuple[int, int]) -> None:
    """Check that a central block of k-space, whose `size` is (ky, kx), lies within the matrix."""
    if size[0] > matrix[0] or size[1] > matrix[1]:
        raise InputError(f"{name} of size {size} exceeds the matrix {matrix}")


def check_covariance(name: str, covariance: Array) -> None:
    matrix = covariance.astype(complex)
    values = np.linalg.eigvalsh(matrix)
    if np.abs(matrix - matrix.conj().T).max() > 1e-4 * values[-1] or values[0] <= 1e-7 * values[-1]:
        raise InputError(f"{name} must be Hermitian and positive definite")


def _checked_affine(value: Array) -> Array:
    affine = checked("affine", value, "real", row=4, column=4).astype(float)
    steps = np.hypot.reduce(affine[:3, :3])
    if (affine[3] != (0, 0, 0, 1)).any() or not steps.all():
        raise InputError("affine must end in the row 0 0 0 1, and have a step along each of x, y and slice")
    axes = affine[:3, :3] / steps
    if np.abs(axes.T @ axes - np.eye(3)).max() > 1e-3:
        raise InputError("affine is sheared; x, y and the slices must be at right angles")
    return affine


def _check_lines(lines: Array, ny: int) -> None:
    outside = (lines < PADDING) | (lines >= ny)
    if outside.any():
        raise InputError(
            f"lines contains {lines[outside][0]}, which is out of range: "
            f"line numbers run from 0 to {ny - 1}, and {PADDING} marks padding"
        )
