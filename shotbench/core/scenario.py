"""The description of one simulated scan, and the rules on which of its keys go together."""

from collections.abc import Mapping
from contextlib import suppress
from math import isfinite
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from shotbench.core.arguments import InputTypeError
from shotbench.core.display import html_block, html_table, html_text
from shotbench.core.errors import InputError, unknown_name
from shotbench.core.limits import MAX_VOLUMES, check_matrix
from shotbench.core.own_code import is_own, registered
from shotbench.core.patient_keys import PATIENTS, PatientKeys
from shotbench.core.scenario_keys import (
    SMALLEST_MATRIX,
    ImperfectionKeys,
    ProtocolKeys,
    SubjectKeys,
    axis_name,
)
from shotbench.core.validation_errors import as_input_error

PHANTOMS = {
    "brain": "Axial slices of the MNI152 template, with crossing fibre bundles and a lesion.",
    "brainweb": "The same bundles in one of BrainWeb's 21 heads. Downloads on first use.",
    "cohort": "A different head for each seed, with its own anatomy, pose, tissue, lesions and scalp.",
    "crossings": "Straight and curved bundles that cross at known angles, and a resolution pattern.",
}
NIFTI_SUFFIXES = (".nii", ".nii.gz")
PATH_KEYS = (
    "phantom",
    "kspace",
    "bval_file",
    "bvec_file",
    "gradient_file",
    "trajectory_file",
    "phase_file",
    "field_file",
)

Source = Literal["phantom", "dwi", "kspace", "spiral"]

# The keys that depend on where the signal comes from, with their defaults. None leaves it to the file.
_SIMULATED: dict[str, Any] = {
    **{"coils": 32, "snr": 40.0, "background_phase": 1.0, "oversampling": 2},
    **{"motion_mm": 0.0, "motion_degrees": 0.0, "gradient_file": None},
    **dict.fromkeys(("receive_shading", "calibration_motion_mm", "calibration_motion_degrees"), 0.0),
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
        *("ghost_phase", "ghost_shift", "ghost_oblique", "opposed_blips"),
    ),
    ("trajectory", "spiral"): ("spiral_density", "readout_ms"),
    ("navigators", True): ("navigator_size", "navigator_motion"),
    ("phantom", "crossings"): ("crossing_angle",),
    ("phantom", "cohort"): ("cohort_split", "residual_fat", "scalp_mm_per_s"),
    ("phase_model", "smooth"): ("phase_ramp", "phase_pulsation"),
    ("phase_model", "tissue"): (
        *("pulsation_mm_per_s", "head_turn_degrees_per_s", "head_shift_mm_per_s"),
        *("scalp_mm_per_s", "slice_thickness_mm"),
    ),
}
_MODELLED_PHASE = ("phase_model", "phase_strength", "phase_ramp", "phase_pulsation")


class Scenario(PatientKeys, ImperfectionKeys, ProtocolKeys, SubjectKeys):
    """What to simulate: a built-in phantom, a user's DWI as the phantom, or measured k-space.

    A key that does not apply to the chosen source is None, and setting it is an error.
    A scenario cannot be changed, but `replace` makes a copy with other values.

    Parameters:
        **keys: the keys that differ from their defaults, such as `matrix`, `coils`, `shots`, `snr` or
            `patient`. `shotbench.available("scenario")` describes every key, with its values and its default.

    Example:
        >>> import shotbench
        >>> scenario = shotbench.Scenario(patient="still", shots=2)
        >>> scenario
        Scenario(shots=2, patient='still')
        >>> scenario.phantom
        'cohort'
    """

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**keys)
        # pydantic would also count the defaults of the source and of the patient as set by the user.
        self.model_fields_set.intersection_update(key for key, value in keys.items() if value is not None)

    def replace(self, /, **changes: Any) -> Self:
        """Return a validated copy, as if the scenario had been written with these changes.

        The keys that you gave keep their values. All other keys get the defaults that suit the new scenario.

        Parameters:
            **changes: the keys to change, with their new values.

        Returns:
            A new Scenario. `Scenario(**a).replace(**b)` equals `Scenario(**(a | b))`.

        Example:
            >>> import shotbench
            >>> spiral = shotbench.Scenario(coils=8).replace(trajectory="spiral")
            >>> spiral.coils, spiral.shots
            (8, 22)
        """
        return type(self)(**given_keys(self) | changes)

    def __replace__(self, /, **changes: Any) -> Self:
        return self.replace(**changes)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a validated copy. Unlike `replace`, it also keeps default values if they are still valid."""
        update = {} if update is None else update
        if not isinstance(update, Mapping) or not all(isinstance(key, str) for key in update):
            raise InputTypeError(f'update must be a dictionary such as {{"shots": 2}}, not {update!r}')
        copy = self.replace(**update)
        if "patient" not in update:
            kept = {key: value for key, value in self if key not in update and getattr(copy, key) != value}
            with suppress(InputError):
                return copy.replace(**kept) if kept else copy
        return copy

    def copy(self, *, update: Mapping[str, Any] | None = None, **options: Any) -> Self:
        """Return a validated copy. This is pydantic's deprecated name for `model_copy`."""
        return super().copy(**options).model_copy(update=update)

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        with as_input_error():
            return super().model_validate(obj, **options)

    @classmethod
    def model_validate_json(cls, json_data: str | bytes | bytearray, **options: Any) -> Self:
        with as_input_error():
            return super().model_validate_json(json_data, **options)

    def __setattr__(self, key: str, value: Any) -> None:
        with as_input_error(f"a Scenario cannot be changed; make a copy with scenario.replace({key}=...)"):
            super().__setattr__(key, value)

    def __delattr__(self, key: str) -> None:
        with as_input_error(f"a Scenario cannot be changed; make a new one without the key {key!r}"):
            super().__delattr__(key)

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{key}={value!r}' for key, value in _written(self).items())})"

    def _repr_html_(self) -> str:
        usual, written, fields = Scenario(), _written(self), type(self).model_fields
        rows = [
            (key, repr(value), fields[key].description)
            for key, value in self
            if key in written or value not in (None, getattr(usual, key))
        ]
        table = html_table(rows, ("key", "value", "meaning") if rows else ())
        return html_block("Scenario", table, html_text("Keys that are not listed have their defaults."))

    @property
    def source(self) -> Source:
        return _source(self.phantom, self.kspace, self.axes)

    @property
    def has_own_phantom(self) -> bool:
        """Whether the phantom is a function that the user wrote."""
        return self.source == "phantom" and self.phantom not in PHANTOMS

    @property
    def has_off_resonance(self) -> bool:
        """Whether any signal is off resonance, so that the times of the samples matter."""
        fields = self.b0_hz, self.b0_offset_hz, self.eddy_hz, self.head_field, self.residual_fat
        return any(fields) or self.field_file is not None

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_source(cls, values: dict[str, Any]) -> dict[str, Any]:
        given = {k: v for k, v in values.items() if v is not None or cls.model_fields[k].default is not None}
        if isinstance(axes := given.get("axes"), str):
            given["axes"] = tuple(axes.replace(",", " ").split())
        source = _source(given.get("phantom"), given.get("kspace"), given.get("axes"))
        defaults = dict(_KEYS_BY_SOURCE[source])
        given = _preset(given, source) | given
        for key in given:
            if not _applies(key, source):
                raise InputError(f"the key {key!r} does not apply to {_SOURCE_NAMES[source]}; remove it")
        if source == "phantom" and not given.keys() & {"bval_file", "bvec_file", "gradient_file"}:
            defaults |= _SHELL
        if given.get("phantom") == "brainweb":
            defaults["subject"] = 0
        if given.get("phantom") == "cohort":
            defaults["slice_mm"] = None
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
        if self.subject is not None and self.phantom not in ("brainweb", "cohort"):
            raise InputError('the key \'subject\' needs phantom = "brainweb" or "cohort"')
        if self.subject is not None and self.phantom == "cohort" and self.subject < 0:
            raise InputError(f"subject = {self.subject} must not be negative")
        for (needed, value), keys in _NEEDS.items():
            for key in keys:
                if getattr(self, needed) != value and _is_set(self, key):
                    written = "true" if value is True else f'"{value}"'
                    raise InputError(f"the key {key!r} needs {needed} = {written}")
        if self.source == "spiral":
            _check_measured_spiral(self)
        elif self.shots == 0:
            raise InputError("shots = 0 is not valid: it should be 1 or more")
        _check_gradients(self)
        _check_effects(self)
        return self


def changed(scenario: Scenario, keys: dict[str, Any]) -> Scenario:
    """Return the scenario with other `keys`. Values that a `patient` had set, or would set, are set anew."""
    values = scenario.model_dump()
    defaults = {key: getattr(Scenario(), key) for key in PATIENTS.get(keys.get("patient", ""), {})}
    defaults |= _preset(values, scenario.source)
    return Scenario(**{k: v for k, v in values.items() if k not in defaults or v != defaults[k]} | keys)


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


def given_keys(scenario: Scenario) -> dict[str, Any]:
    """Return the keys that the user gave, with their values."""
    return {key: value for key, value in scenario if key in scenario.model_fields_set}


def _written(scenario: Scenario) -> dict[str, Any]:
    """Return the keys that were given. Those with their default values are left out if that is safe."""
    given, usual = given_keys(scenario), Scenario()
    fewer = {key: value for key, value in given.items() if value != getattr(usual, key)}
    with suppress(InputError):
        if dict(Scenario(**fewer)) == dict(scenario):
            return fewer
    return given


def _applies(key: str, source: Source) -> bool:
    return key in _KEYS_BY_SOURCE[source] or not any(key in keys for keys in _KEYS_BY_SOURCE.values())


def _is_set(scenario: Scenario, key: str) -> bool:
    return bool(getattr(scenario, key) != Scenario.model_fields[key].default)


def _preset(given: dict[str, Any], source: Source) -> dict[str, Any]:
    """Return the defaults of the `patient`, without those that the `given` keys rule out."""
    preset = {k: v for k, v in PATIENTS.get(str(given.get("patient")), {}).items() if _applies(k, source)}
    if given.get("phase_file") is not None:
        preset.pop("phase_model", None)
    if given.get("field_file") is not None or given.get("phantom") == "crossings":
        preset.pop("head_field", None)
    chosen = preset | given
    ruled_out = {
        key for (needed, value), keys in _NEEDS.items() if chosen.get(needed) != value for key in keys
    }
    return {key: value for key, value in preset.items() if key not in ruled_out}


def _check_effects(scenario: Scenario) -> None:
    if scenario.opposed_blips and scenario.shots < 2:
        raise InputError("opposed_blips needs at least 2 shots, so that one can run each way")
    if scenario.head_field and scenario.phantom == "crossings":
        raise InputError('head_field needs a head, and the phantom "crossings" is a disc; use b0_hz')
    is_smooth = scenario.phase_model == "smooth" and scenario.phase_file is None
    if _is_set(scenario, "phase_roughness") and not (is_smooth or scenario.navigators):
        raise InputError("the key 'phase_roughness' needs phase_model = \"smooth\", and no phase_file")
    for key in _MODELLED_PHASE if scenario.phase_file is not None else ():
        if _is_set(scenario, key):
            raise InputError(f"phase_file gives the shot phase, so the key {key!r} does not apply; remove it")
    for key in ("phase_axes", "phase_variable", "field_axes", "field_variable", "field_units"):
        if _is_set(scenario, key) and getattr(scenario, file := f"{key[:5]}_file") is None:
            raise InputError(f"the key {key!r} needs {file}")
    if scenario.file_slices is not None and scenario.phase_file is None and scenario.field_file is None:
        raise InputError("the key 'file_slices' needs phase_file or field_file")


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
        raise InputError(f"the shells have {total} directions, over the limit of {MAX_VOLUMES - 1}")


def _check_measured_spiral(keys: Scenario) -> None:
    for key in ("matrix", "trajectory_units"):
        if getattr(keys, key) is None:
            raise InputError(
                f"a measured spiral needs the key {key!r}: {Scenario.model_fields[key].description}"
            )
    if keys.trajectory != "spiral" or keys.spiral_density != Scenario.model_fields["spiral_density"].default:
        raise InputError("a measured spiral keeps its own trajectory; remove trajectory and spiral_density")
    if keys.readout_ms is None and (keys.has_off_resonance or keys.field_map or isfinite(keys.t2star_ms)):
        raise InputError("off-resonance, eddy currents and T2* need the measured spiral's readout_ms")


def _source(phantom: object, kspace: object, axes: object) -> Source:
    if kspace is not None:
        names = {axis_name(str(axis)) for axis in axes} if isinstance(axes, tuple) else set()
        return "spiral" if names & {"sample", "interleaf"} else "kspace"
    return "dwi" if str(phantom).lower().endswith(NIFTI_SUFFIXES) else "phantom"
