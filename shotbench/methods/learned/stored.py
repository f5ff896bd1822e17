"""Checks that stored weights match the current scan and parameters."""

import json

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.gradients import GradientTable
from shotbench.core.trained_network import TrainedNetwork
from shotbench.methods.learned.parameters import NETWORK_KEYS, UnrolledParameters
from shotbench.recon.parameters import DENOISING_KEYS

_FREE_KEYS = {"epochs", "patience", "device", "threads", "progress", "preset"}
_FREE_KEYS |= {*UnrolledParameters.writes, *DENOISING_KEYS}
_MOST_DEGREES, _MOST_B_SHARE = 20, 0.2


def with_network(
    parameters: UnrolledParameters, weights: TrainedNetwork, gradients: GradientTable
) -> UnrolledParameters:
    """Return `parameters` updated with the settings of `weights`.

    Raise an error if the weights do not suit a scan with these `gradients`.
    """
    own, fix = weights.gradients, "train on this scan, or on another slice of it"
    if len(own) != len(gradients):
        raise InputError(f"the weights are for {len(own)} volumes, and this case has {len(gradients)}; {fix}")
    cosines = np.abs((own.directions * gradients.directions).sum(axis=1))
    turned = (cosines < np.cos(np.radians(_MOST_DEGREES))) & own.directions.any(axis=1) & ~own.is_b0
    scaled = (np.abs(gradients.bvals - own.bvals) > _MOST_B_SHARE * own.bvals) & ~own.is_b0
    for volume in np.flatnonzero(turned | scaled | (own.is_b0 != gradients.is_b0)):
        raise InputError(
            f"the weights are for another gradient table, which differs at volume {volume}; {fix}"
        )
    if weights.settings.keys() != NETWORK_KEYS:
        raise InputError(f"its settings must be {', '.join(sorted(NETWORK_KEYS))}")
    UnrolledParameters(**weights.settings)
    for key, value in weights.settings.items():
        if key in parameters.model_fields_set and (given := getattr(parameters, key)) not in (value, None):
            raise InputError(f"the weights have {key} = {value!r}, not {given!r}; leave {key} out")
    return parameters.model_copy(update=weights.settings)


def fingerprint(parameters: UnrolledParameters, rhs: Array) -> dict[str, Array]:
    """Return the identity of a training run: its parameters as JSON, and the y profile of each Aᴴy."""
    text = json.dumps(parameters.model_dump(exclude=_FREE_KEYS))
    return {"parameters": np.frombuffer(text.encode(), np.uint8), "data": np.linalg.norm(rhs, axis=-1)}


def check_checkpoint(weights: TrainedNetwork, expected: dict[str, Array]) -> None:
    """Raise an error unless the checkpoint has the `expected` fingerprint.

    Rounding differences are allowed, so that training can continue on another machine.
    """
    if not weights.state or weights.fingerprint.keys() != expected.keys():
        raise InputError(
            "contains weights but is not a checkpoint; use it as load_weights, or name another file"
        )
    try:
        stored = dict(json.loads(weights.fingerprint["parameters"].tobytes()))
    except (ValueError, TypeError):
        raise InputError("its fingerprint is damaged") from None
    fix = "name another file, or delete it to start again"
    for key, value in json.loads(expected["parameters"].tobytes()).items():
        if stored.get(key, value) != value:
            raise InputError(f"was trained with {key} = {stored[key]!r}, not {value!r}; {fix}")
    data, own = weights.fingerprint["data"], expected["data"]
    if data.shape != own.shape or np.linalg.norm(data - own) > 1e-3 * np.linalg.norm(own):
        raise InputError(f"was trained on other data; {fix}")
