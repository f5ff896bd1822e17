"""The description of one simulated scan, and the rules on which of its keys go together."""

from math import isfinite
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from shotbench.core.errors import InputError, unknown_name
from shotbench.core.limits import MAX_VOLUMES, check_matrix
from shotbench.core.own_code import is_own, registered
from shotbench.core.scenario_keys import (
    SMALLEST_MATRIX,
    ImperfectionKeys,
    ProtocolKeys,
    SubjectKeys,
    axis_name,
)

PHANTOMS = {
    "brain": "Axial slices of the MNI152 template, with crossing fibre bundles and a lesion.",
    "brainweb": "The same bundles in one of BrainWeb's 21 heads. Downloads on first use.",
    "crossings": "Straight and curved bundles that cross at known angles, and a resolution pattern.",
}
NIFTI_SUFFIXES = (".nii", ".nii.gz")
PATH_KEYS = ("phantom", "kspace", "bval_file", "bvec_file", "gradient_file", "trajectory_file")

Source = Literal["phantom", "dwi", "kspace", "spiral"]

# The keys that depend on where the signal comes from, with their defaults. None leaves it to the file.
_SIMULATED: dict[str, Any] = {
    **{"coils": 32, "snr": 40.0, "background_phase": 1.0, "oversampling": 2},
    **{"motion_mm": 0.0, "motion_degrees": 0.0, "gradient_file": None},
}
_MEASURED: dict[str, Any] = {
    **dict.fromkeys(("kspace", "axes", "variable", "bvalue", "slice_index")),
    **{"fov_mm": 220.0, "snr": float("inf")},
}
_SHELL = {"directions": 6, "bvalue": 1000.0}
_KEYS_BY_SOURCE: dict[Source, dict[str, Any]] = {
    "phantom": {
        **{"phantom": "brain", "matrix": 128, "fov_mm": 220.0, "slice_mm": 16.0},
        **dict.fromkeys(("subject", "crossing_angle", "slice_gap_mm", *_SHELL)),
        **_SIMULATED,
    },
    "dwi": {**dict.fromkeys(("phantom", "matrix", "directions", "slice_index")), **_SIMULATED},
    "kspace": _MEASURED,
    "spiral": _MEASURED
    | dict.fromkeys(("matrix", "trajectory_file", "trajectory_variable", "trajectory_units")),
}
_SOURCE_NAMES = {
    "phantom": "a built-in phantom",
    "dwi": "a NIfTI phantom",
    "kspace": "measured k-space with the axes y and x",
    "spiral": "a measured spiral",
}
_SPIRAL_SHOTS = 22

# Keys that would silently do nothing, unless another key has this value.
_NEEDS = {
    ("trajectory", "epi"): (
        *("centre_lines", "partial_fourier", "shift_interleaves", "navigators", "echo_spacing_ms"),
        *("ghost_phase", "ghost_shift", "ghost_oblique"),
    ),
    ("trajectory", "spiral"): ("spiral_density", "readout_ms"),
    ("navigators", True): ("navigator_size", "navigator_motion"),
    ("phantom", "brainweb"): ("subject",),
    ("phantom", "crossings"): ("crossing_angle",),
}


class Scenario(ImperfectionKeys, ProtocolKeys, SubjectKeys):
    """What to simulate: a built-in phantom, a user's DWI as the phantom, or measured k-space.

    A key that does not apply to the chosen source is None, and setting it is an error.
    """

    @property
    def source(self) -> Source:
        return _source(self.phantom, self.kspace, self.axes)

    @property
    def has_own_phantom(self) -> bool:
        """Whether the phantom is a function that the user wrote."""
        return self.source == "phantom" and self.phantom not in PHANTOMS

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_source(cls, values: dict[str, Any]) -> dict[str, Any]:
        given = {k: v for k, v in values.items() if v is not None or cls.model_fields[k].default is not None}
        if isinstance(axes := given.get("axes"), str):
            given["axes"] = tuple(axes.replace(",", " ").split())
        source = _source(given.get("phantom"), given.get("kspace"), given.get("axes"))
        defaults = dict(_KEYS_BY_SOURCE[source])
        for key in given:
            if key not in defaults and any(key in keys for keys in _KEYS_BY_SOURCE.values()):
                raise InputError(f"the key {key!r} does not apply to {_SOURCE_NAMES[source]}; remove it")
        if source == "phantom" and not given.keys() & {"bval_file", "bvec_file", "gradient_file"}:
            defaults |= _SHELL
        if given.get("phantom") == "brainweb":
            defaults["subject"] = 0
        if source == "spiral":
            defaults |= {"trajectory": "spiral", "shots": 0}
        elif given.get("trajectory") == "spiral":
            defaults["shots"] = _SPIRAL_SHOTS
        if given.get("trajectory") == "cartesian":
            given["trajectory"] = "epi"
        if given.get("coil_maps") is True:  # what TOML makes of an unquoted true
            given["coil_maps"] = "true"
        return defaults | given

    @field_validator("phantom")
    @classmethod
    def _known_phantom(cls, name: str | None) -> str | None:
        if (
            name is None
            or name in PHANTOMS
            or name.lower().endswith(NIFTI_SUFFIXES)
            or is_own(name, "phantoms")
        ):
            return name
        unknown = unknown_name("phantom", name, [*PHANTOMS, *registered("phantoms")])
        raise InputError(f"{unknown} (or give a .nii or .nii.gz file, or module:function)")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.matrix is not None:
            check_matrix(pair(self.matrix), SMALLEST_MATRIX)
        if self.fov_mm is not None and not all(10 <= size <= 1000 for size in pair(self.fov_mm)):
            raise InputError(f"fov_mm = {self.fov_mm} is outside the limits of 10 to 1000 mm")
        if self.source == "kspace" and self.axes is None:
            raise InputError('measured k-space needs its axes named, as in axes = ["y", "x", "coil"]')
        if self.kspace is not None and self.coil_maps == "true":
            raise InputError('measured k-space has no true coil maps; use coil_maps = "estimated"')
        if self.field_strength not in (0, 3, 7):
            raise InputError(f"field_strength = {self.field_strength:g} is not modelled; use 3, 7, or 0")
        for (needed, value), keys in _NEEDS.items():
            for key in keys:
                if (
                    getattr(self, needed) != value
                    and getattr(self, key) != Scenario.model_fields[key].default
                ):
                    written = "true" if value is True else f'"{value}"'
                    raise InputError(f"the key {key!r} needs {needed} = {written}")
        if self.source == "spiral":
            _check_measured_spiral(self)
        elif self.shots == 0:
            raise InputError("shots = 0 is not valid: it should be 1 or more")
        _check_gradients(self)
        return self


def pair(value: Any) -> tuple[Any, Any]:
    """(y, x), from one value for both or from a pair."""
    return value if isinstance(value, tuple) else (value, value)


def shells(scenario: Scenario) -> list[tuple[float, int]]:
    """The b-value and the number of directions of each shell of a built-in phantom."""
    assert scenario.bvalue is not None and scenario.directions is not None
    bvalues = scenario.bvalue if isinstance(scenario.bvalue, tuple) else (scenario.bvalue,)
    counts = scenario.directions
    counts = counts if isinstance(counts, tuple) else (counts,) * len(bvalues)
    if not bvalues or len(counts) != len(bvalues):
        raise InputError(
            f"bvalue lists {len(bvalues)} shell(s) and directions {len(counts)}; give one of each"
        )
    return list(zip(bvalues, counts, strict=True))


def _check_gradients(scenario: Scenario) -> None:
    fsl = [path for path in (scenario.bval_file, scenario.bvec_file) if path is not None]
    if fsl and scenario.gradient_file is not None:
        raise InputError("give either gradient_file (MRtrix), or bval_file and bvec_file (FSL)")
    if scenario.source != "phantom":
        if isinstance(scenario.directions, tuple) or isinstance(scenario.bvalue, tuple):
            raise InputError("lists of directions or b-values apply to built-in phantoms only")
    elif len(fsl) == 1:
        raise InputError("bval_file and bvec_file go together; give both")
    elif fsl or scenario.gradient_file is not None:
        if scenario.bvalue is not None or isinstance(scenario.directions, tuple):
            raise InputError("the gradient files give the shells; remove bvalue, and any list of directions")
    elif (total := sum(count for _, count in shells(scenario))) >= MAX_VOLUMES:
        raise InputError(f"the shells hold {total} directions, over the limit of {MAX_VOLUMES - 1}")


def _check_measured_spiral(keys: Scenario) -> None:
    for key in ("matrix", "trajectory_units"):
        if getattr(keys, key) is None:
            raise InputError(
                f"a measured spiral needs the key {key!r}: {Scenario.model_fields[key].description}"
            )
    if keys.trajectory != "spiral" or keys.spiral_density != Scenario.model_fields["spiral_density"].default:
        raise InputError("a measured spiral keeps its own trajectory; remove trajectory and spiral_density")
    if keys.readout_ms is None and (
        keys.b0_hz or keys.b0_offset_hz or keys.eddy_hz or isfinite(keys.t2star_ms)
    ):
        raise InputError("off-resonance, eddy currents and T2* need the measured spiral's readout_ms")


def _source(phantom: object, kspace: object, axes: object) -> Source:
    if kspace is not None:
        names = {axis_name(str(axis)) for axis in axes} if isinstance(axes, tuple) else set()
        return "spiral" if names & {"sample", "interleaf"} else "kspace"
    return "dwi" if str(phantom).lower().endswith(NIFTI_SUFFIXES) else "phantom"
