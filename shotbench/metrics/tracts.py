"""The overlap of tracts that dipy grows from the same seeds along two sets of peaks."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.metrics.comparison import Comparison
from shotbench.metrics.odf import sphere

_TRACTS_PER_SLICE = 32
_SEED_FA = 0.3
_SEED_OFFSETS = (-0.4, 0.0, 0.4)
_SLAB_MM = 10.0
_SHARPEST_TURN = 45


def tract_overlap(pair: Comparison) -> float:
    """Each tract is compared with its twin: together they would fill the white matter whatever the peaks."""
    reference, scan = pair.reference, pair.reference.case.acquisition
    pixel_mm, shared, total = np.divide(scan.fov_mm, scan.matrix), 0, 0
    for index, region in enumerate(reference.white_matter):
        starts = _spread(np.argwhere(reference.tensors.fa[index] > _SEED_FA))
        ours, theirs = (
            visits(peaks[index], region, starts, pixel_mm) for peaks in (pair.peaks, reference.peaks)
        )
        shared, total = shared + int((ours & theirs).sum()), total + int(ours.sum() + theirs.sum())
    if total == 0:
        raise InputError(f"the reference has no voxel with FA above {_SEED_FA} from which a tract grows")
    return 2 * shared / total


def visits(peaks: Array, region: Array, starts: Array, pixel_mm: Array) -> Array:
    """(tract, y, x): the pixels that streamlines from each of `starts` (tract, yx) pass, within `region`.

    The slice is drawn out into a slab, so that a streamline ends once it has left the plane.
    """
    from dipy.direction.peaks import PeaksAndMetrics
    from dipy.tracking.stopping_criterion import BinaryStoppingCriterion
    from dipy.tracking.tracker import eudx_tracking

    visited = np.zeros((len(starts), *region.shape), bool)
    if len(starts) == 0:
        return visited

    def slab(array: Array) -> Array:
        """(x, y, z, ...), in three layers."""
        return np.ascontiguousarray(np.repeat(array.swapaxes(0, 1)[:, :, None], 3, axis=2))

    present, field = peaks.any(axis=-1), PeaksAndMetrics()
    nearest = np.full(present.shape, -1, np.int32)
    nearest[present] = [np.argmax(sphere().vertices @ peak) for peak in peaks[present]]
    field.sphere, field.peak_indices = sphere(), slab(nearest)
    field.peak_dirs, field.peak_values = slab(peaks), slab(present.astype(float))
    voxel_mm = np.array([pixel_mm[1], pixel_mm[0], _SLAB_MM / 2])
    offsets = np.array([(x, y, 1) for x in _SEED_OFFSETS for y in _SEED_OFFSETS])
    streamlines = eudx_tracking(
        (np.pad(starts[:, ::-1], [(0, 0), (0, 1)])[:, None] + offsets).reshape(-1, 3) * voxel_mm,
        BinaryStoppingCriterion(slab(region)),
        np.diag([*voxel_mm, 1]),
        pam=field,
        sphere=sphere(),
        min_len=0,
        max_len=int(2 * max(pixel_mm * region.shape)),
        step_size=min(pixel_mm) / 2,
        max_angle=_SHARPEST_TURN,
        nbr_threads=1,
        random_seed=1,
        save_seeds=True,
    )
    tract_at = {(y, x): tract for tract, (y, x) in enumerate(starts.tolist())}
    for points, seed in streamlines:
        x, y, _ = np.round(seed / voxel_mm).astype(int)
        columns, rows, _ = np.round(points / voxel_mm).astype(int).T
        visited[tract_at[y, x], rows.clip(0, len(region) - 1), columns.clip(0, region.shape[1] - 1)] = True
    return visited & region


def _spread(points: Array) -> Array:
    """Up to 32 of `points`: the most central, then each time the one farthest from those chosen."""
    if len(points) <= _TRACTS_PER_SLICE:
        return points
    chosen = [int(np.argmin(np.linalg.norm(points - points.mean(axis=0), axis=1)))]
    distance = np.full(len(points), np.inf)
    while len(chosen) < _TRACTS_PER_SLICE:
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(np.argmax(distance)))
    return points[chosen]
