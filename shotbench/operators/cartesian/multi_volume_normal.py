"""The normal operator of all volumes of a Cartesian scan, given the phase of every shot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.cartesian.column_normal import ColumnNormal
from shotbench.operators.cartesian.encoding import LineEncoding

_STORED_BYTES = 2 * 2**30


class MultiVolumeNormal:
    """Applies x_v ↦ Σ_s conj(φ_vs) · A_vsᴴA_vs (φ_vs · x_v) to real or complex images (volume, slice, y, x).

    The shots of all volumes share a few column matrices, so each matrix is read from memory only once. The
    `encodings` must have the same coil maps and field. `phases` has one array (shot, slice, y, x) for
    each encoding.
    """

    def __init__(self, encodings: Sequence[LineEncoding], phases: Sequence[Array]) -> None:
        groups: dict[tuple[int, ...], list[int]] = {}
        for volume, encoding in enumerate(encodings):
            groups.setdefault(encoding.lines.shape, []).append(volume)
        self._groups = []
        for members in groups.values():
            parts = {
                name: np.concatenate([getattr(encodings[v], name) for v in members])
                for name in encodings[0].PER_LINE
            }
            stacked = replace(encodings[0], **parts)
            normal = ColumnNormal(stacked, _STORED_BYTES * len(members) // len(encodings))
            self._groups.append((members, normal, np.stack([phases[v] for v in members])))

    def __call__(self, images: Array) -> Array:
        result = np.empty_like(images)
        for members, normal, phases in self._groups:
            shots = phases * images[members, None]
            shots = normal(shots.reshape(-1, *images.shape[1:])).reshape(phases.shape)
            shots *= phases.conj()
            result[members] = (shots if np.iscomplexobj(images) else shots.real).sum(axis=1)
        return result
