"""The navigators of a NAViEPI scan."""

from pathlib import Path
from typing import Any

import numpy as np

from shotbench.calibration.navigator_echo import with_shot_phase
from shotbench.core.arrays import Array, checked
from shotbench.core.errors import InputError
from shotbench.core.grid import centred
from shotbench.formats.containers.hdf5 import open_dataset
from shotbench.formats.raw.naviepi.protocol import Protocol
from shotbench.formats.stored_array import StoredArray
from shotbench.operators.fourier import resize

_LARGEST = 48
_AXES = ("volume", "shot", "coil", "ky", "kx")


def open_navigators(path: Path, volumes: int, shots: int, coils: int) -> StoredArray:
    """Open `navi` as (volume, shot, coil, ky, kx). It is stored as (shot, volume, ky, coil, kx)."""
    stored = open_dataset(path, ("navi",), "a file of navigators")
    longer = [size for size in stored.shape if size != 1]
    leading = [size for size in (shots, volumes) if size != 1]
    if 0 in longer or len(longer) != len(leading) + 3 or longer[:-3] != leading or longer[-2] != coils:
        raise InputError(
            f"{path}: navi has shape {stored.shape}, but its longer axes must be "
            f"(shot={shots}, volume={volumes}, ky, coil={coils}, kx)"
        )
    return stored.viewed(lambda navi: navi.reshape(shots, volumes, *longer[-3:]).transpose(1, 0, 3, 2, 4))


def navigator_parts(navigators: Array, maps: Array, protocol: Protocol) -> dict[str, Any]:
    """Return the parts of an Acquisition for stored `navigators` (volume, shot, coil, ky, kx)."""
    size = np.minimum(navigators.shape[3:], maps.shape[2:]).clip(max=_LARGEST).tolist()
    centre = checked("navi", resize(navigators, size), "complex", finite=True, **dict.fromkeys(_AXES))
    phase = protocol.slice_phase(centred(size[0]))
    turned = with_shot_phase(centre.reshape(-1, *centre.shape[2:]), maps, phase).reshape(centre.shape)
    return {"navigator": turned, "navigator_slice_phase": phase if protocol.bands > 1 else None}
