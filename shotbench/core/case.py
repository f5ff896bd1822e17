"""An acquisition together with the truth behind it."""

from dataclasses import dataclass, fields

from shotbench.core.acquisition import Acquisition, acquisition_table, check_covariance
from shotbench.core.arrays import Array, Kind, checked
from shotbench.core.display import array_rows, html_block, html_table, html_text
from shotbench.core.errors import InputError

TRUTH_LAYOUT: dict[str, tuple[Kind, tuple[str, ...]]] = {
    "dwi": ("real", ("volume", "slice", "y", "x")),
    "mask": ("boolean", ("slice", "y", "x")),
    "shot_phase": ("real", ("volume", "shot", "slice", "y", "x")),
    "fa": ("real", ("slice", "y", "x")),
    "fibre_directions": ("real", ("slice", "y", "x", "fibre", "xyz")),
    "fibre_fractions": ("real", ("slice", "y", "x", "fibre")),
    "field_map_hz": ("real", ("slice", "y", "x")),
    "eddy_field_hz": ("real", ("volume", "slice", "y", "x")),
    "shot_gain": ("real", ("volume", "shot", "slice", "y", "x")),
    "lesions": ("real", ("slice", "y", "x")),
    "head_mask": ("boolean", ("slice", "y", "x")),
    "motion": ("real", ("volume", "shot", "pose")),
    "noise_covariance": ("complex", ("coil", "other_coil")),
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Truth:
    """What a reconstruction is measured against. Any part may be missing.

    Attributes:
        dwi: (volume, slice, y, x), magnitude.
        mask: (slice, y, x), where errors count.
        shot_phase: (volume, shot, slice, y, x), all of the image's phase, in radians.
        fa: (slice, y, x), the fractional anisotropy of a tensor fitted to `dwi`.
        fibre_directions: (slice, y, x, fibre, 3), unit vectors (x, y, z); zero where there is no fibre.
        fibre_fractions: (slice, y, x, fibre), each fibre's share of the voxel's volume, largest first.
        field_map_hz: (slice, y, x), the off-resonance without eddy currents.
        eddy_field_hz: (volume, slice, y, x), the off-resonance that eddy currents add.
        shot_gain: (volume, shot, slice, y, x), the share of the signal that each shot keeps.
        lesions: (slice, y, x), the share of each voxel that is lesion.
        head_mask: (slice, y, x), the whole head with its scalp.
        motion: (volume, shot, 3), the translation along y and x in mm, and the rotation in degrees.
        noise_covariance: (coil, coil), the expectation of n nᴴ in one sample; zero for none.

    Example:
        >>> import numpy as np
        >>> import shotbench
        >>> shotbench.Truth(dwi=np.ones((7, 1, 32, 32)), mask=np.ones((1, 32, 32), bool))
        Truth(dwi, mask)
    """

    dwi: Array | None = None
    mask: Array | None = None
    shot_phase: Array | None = None
    fa: Array | None = None
    fibre_directions: Array | None = None
    fibre_fractions: Array | None = None
    field_map_hz: Array | None = None
    eddy_field_hz: Array | None = None
    shot_gain: Array | None = None
    lesions: Array | None = None
    head_mask: Array | None = None
    motion: Array | None = None
    noise_covariance: Array | None = None

    def __post_init__(self) -> None:
        for name, array in _checked_parts(self, {}).items():
            object.__setattr__(self, name, array)

    def __repr__(self) -> str:
        return f"Truth({', '.join(f.name for f in fields(self) if getattr(self, f.name) is not None)})"

    def _repr_html_(self) -> str:
        return html_block("Truth", _truth_table(self))


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """An acquisition and, where it is known, its truth.

    Attributes:
        acquisition: the scan, which is all that a method may see.
        truth: what its reconstructions are measured against. It is None for most measured scans.

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1))
        >>> shotbench.Case(case.acquisition)
        Case(matrix=(32, 32), volumes=2, shots=2, coils=8, slices=1, without truth)
    """

    acquisition: Acquisition
    truth: Truth | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.acquisition, Acquisition) or not isinstance(self.truth, Truth | None):
            raise InputError("a Case is made of an Acquisition and, optionally, a Truth")
        if self.truth is not None:
            sizes = dict(zip(("volume", "slice", "y", "x"), self.acquisition.image_shape, strict=True))
            sizes |= dict.fromkeys(("coil", "other_coil"), self.acquisition.coils)
            _checked_parts(self.truth, {**sizes, "shot": self.acquisition.shots})
            if self.truth.noise_covariance is not None and self.truth.noise_covariance.any():
                check_covariance("truth/noise_covariance", self.truth.noise_covariance)

    def __repr__(self) -> str:
        sizes = repr(self.acquisition).removeprefix("Acquisition(").removesuffix(")")
        return f"Case({sizes}, {'without' if self.truth is None else 'with'} truth)"

    def _repr_html_(self) -> str:
        truth = html_text("It is not known.") if self.truth is None else _truth_table(self.truth)
        parts = html_block(".acquisition", acquisition_table(self.acquisition)), html_block(".truth", truth)
        return html_block("Case", *parts)


def _truth_table(truth: Truth) -> str:
    return html_table(array_rows(truth, {name: axes for name, (_, axes) in TRUTH_LAYOUT.items()}))


def _checked_parts(truth: Truth, known_sizes: dict[str, int]) -> dict[str, Array]:
    sizes = {"xyz": 3, "pose": 3, **known_sizes}
    parts = {}
    for name, (kind, axes) in TRUTH_LAYOUT.items():
        if (value := getattr(truth, name)) is not None:
            parts[name] = checked(
                f"truth/{name}", value, kind, finite=True, **{a: sizes.get(a) for a in axes}
            )
            sizes.update(zip(axes, parts[name].shape, strict=True))
    return parts
