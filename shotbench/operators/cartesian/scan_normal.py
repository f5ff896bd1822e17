"""AᴴA of every shot of a Cartesian scan, for methods that change the shots' phases as they iterate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.cartesian.multi_volume_normal import MultiVolumeNormal
from shotbench.operators.linear import LinearMap


def scan_normal(encodings: Sequence[LineEncoding]) -> LinearMap:
    """Return AᴴA on the shot images (shot, slice, y, x) of all `encodings`, one volume after the other.

    Each shot counts as a volume without phase, so that the column matrices are read once for all shots.
    """
    shots = [
        replace(encoding, **{name: getattr(encoding, name)[shot, None] for name in encoding.PER_LINE})
        for encoding in encodings
        for shot in range(len(encoding.lines))
    ]
    return MultiVolumeNormal(shots, [np.ones(shots[0].input_shape, shots[0].dtype)] * len(shots))
