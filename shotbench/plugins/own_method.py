"""A user's method, which receives the whole acquisition and returns the whole image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array, checked, with_all_axes
from shotbench.core.errors import InputError, RunError, located, unknown_name
from shotbench.recon.method import AcquisitionMethod
from shotbench.recon.parameters import DENOISING_KEYS, Parameters

_SHARED = ("maps", "ghost_correction", *DENOISING_KEYS)


class OwnParameters(Parameters):
    """The parameters of a user's method. `arguments` are passed to the user's code."""

    arguments: dict[str, Any]

    def recorded(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _SHARED} | self.arguments


@dataclass(frozen=True, kw_only=True)
class OwnMethod(AcquisitionMethod[OwnParameters]):
    """A user's function or program as a method.

    It accepts the keys in `arguments`, or any key if `any_argument` is true. `required` maps each required
    key to the reason why it is required.
    """

    arguments: tuple[str, ...]
    required: dict[str, str]
    any_argument: bool = False
    parameters: type[OwnParameters] = OwnParameters

    @property
    def keys(self) -> tuple[str, ...]:
        return (*self.arguments, *_SHARED)

    def takes_key(self, key: str) -> bool:
        return self.any_argument or key in self.keys

    def configure(self, values: dict[str, Any]) -> OwnParameters:
        shared = {key: values[key] for key in _SHARED if key in values and key not in self.arguments}
        arguments = {key: value for key, value in values.items() if key not in shared}
        with located(f"method {self.name}"):
            for key in arguments:
                if not self.takes_key(key):
                    raise unknown_name("key", key, self.keys)
            for key, reason in self.required.items():
                if key not in arguments:
                    raise InputError(f"the key {key!r} is required, since {reason}")
            return OwnParameters(**shared, arguments=arguments)


def restrictions(what: str, takes: object) -> dict[str, Any]:
    """Return the fields of a Method for `takes`, which is a word or a list of words."""
    words = list(takes) if isinstance(takes, list | tuple) else [takes]
    kinds = [word for word in words if word != "single-band"] or ["both"]
    if len(kinds) > 1 or kinds[0] not in ("lines", "trajectory", "both"):
        raise InputError(
            f'{what} must be "lines", "trajectory", "both" or "single-band", or a pair such as '
            f'["lines", "single-band"], not {takes!r}'
        )
    return {"takes": kinds[0], "single_band": "single-band" in words}


def checked_output(image: object, phase: object, scan: Acquisition) -> tuple[Array, Array | None]:
    """Validate a method's output. Return its magnitude (volume, slice, y, x), and its shot phase or None."""
    axes = dict(zip(("volume", "slice", "y", "x"), scan.image_shape, strict=True))
    try:
        if image is None:
            raise InputError("it returned nothing, but must return an image (volume, slice, y, x)")
        array = with_all_axes(image, scan.image_shape)
        magnitude = np.abs(checked("its image", array, "complex", finite=True, **axes))
        if phase is None:
            return magnitude, None
        axes = {"volume": scan.volumes, "shot": scan.shots} | axes
        array = with_all_axes(phase, tuple(axes.values()))
        return magnitude, checked("its shot phase", array, "real", finite=True, **axes)
    except InputError as error:
        raise RunError(str(error)) from None
