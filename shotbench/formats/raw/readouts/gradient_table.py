"""The b-values and directions of a group's volumes: from the options, the header or the readouts."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, located
from shotbench.core.gradients import GradientTable
from shotbench.formats.gradients import checked_bvals, checked_table, read_fsl, read_scanner_table
from shotbench.formats.options import ReadOptions, named_file
from shotbench.formats.raw.readouts.counters import Slots, Volumes
from shotbench.formats.raw.readouts.index import Index
from shotbench.formats.raw.readouts.records import counter
from shotbench.formats.raw.readouts.slices import FROM_PATIENT
from shotbench.formats.raw.supplements import GRADIENT_FIX, given_gradients, unweighted

_SHOTS_FIX = (
    "first two volumes have no line in common, so they may be shots. If so, give shot_counter and "
    "volume_counter, or give repetitions_per_volume if the counter repetition rises with every shot"
)


def gradient_table(index: Index, heads: Array, volumes: Volumes, slots: Slots, axes: Array) -> GradientTable:
    """Return the gradients along the image's `axes`. `heads` are those of the group's imaging readouts."""
    options, notes, count = index.options, index.notes, len(volumes.keys)
    # The table of a scan that was stopped also lists the volumes that were never finished.
    planned = count if index.unfinished is None else max(count, _listed_volumes(options))
    try:
        table = given_gradients(options, planned, axes)
    except InputError as error:
        if 0 < _listed_volumes(options) < count and _volumes_look_like_shots(heads, slots):
            raise InputError(f"{error}. Its {_SHOTS_FIX}") from None
        raise
    if table is not None:
        rows = np.arange(count)
        if planned > count and index.unfinished is not None and not options.keep_unfinished:
            rows += volumes.keys > index.unfinished
        return GradientTable(table.bvals[rows], table.bvecs[rows])
    if len(index.measurement.header.diffusion):
        return _from_header(index, volumes, axes)
    latest = np.zeros(count, int)
    np.maximum.at(latest, slots.volume, np.arange(len(heads)))
    if (found := index.measurement.gradients(heads[latest])) is not None:
        notes.append(
            "the gradients are taken from the b-matrix in the readouts, in patient coordinates; bval_file "
            "and bvec_file, or gradient_file, replace them"
        )
        with located("the b-matrix in its readouts"):
            return checked_table(checked_bvals(found[:, 3]), found[:, :3] @ FROM_PATIENT @ axes)
    table = unweighted(count, slots.shape[1], [])
    notes.append(f"there are no b-values, so b=0 is assumed; otherwise {GRADIENT_FIX}")
    if index.measurement.in_trains and _volumes_look_like_shots(heads, slots):
        notes.append(f"the {_SHOTS_FIX}")
    return table


def _volumes_look_like_shots(heads: Array, slots: Slots) -> bool:
    first, second = (counter(heads, "kspace_encode_step_1")[slots.volume == volume] for volume in (0, 1))
    return bool(len(second) and not np.isin(second, first).any())


def _listed_volumes(options: ReadOptions) -> int:
    bval, bvec, table = (named_file(options, key) for key in ("bval_file", "bvec_file", "gradient_file"))
    if table is not None:
        return len(read_scanner_table(table).bvals)
    if bval is not None and bvec is not None:
        return len(read_fsl(bval, bvec).bvals)
    return len(options.bvalue) if isinstance(options.bvalue, tuple) else 0


def _from_header(index: Index, volumes: Volumes, axes: Array) -> GradientTable:
    header = index.measurement.header
    named = index.options.volume_counter or header.diffusion_counter
    entries = volumes.entries if named else np.zeros_like(volumes.entries)
    if entries.max() >= len(header.diffusion):
        raise InputError(
            f"its counter {volumes.counter} reaches {entries.max()}, but its header lists only "
            f"{len(header.diffusion)} diffusion gradient(s)"
        )
    if missing := len(header.diffusion) - len(set(entries)):
        index.notes.append(
            f"{missing} of the header's {len(header.diffusion)} diffusion gradients have no data"
        )
    rows = header.diffusion[entries]
    if header.own:
        return GradientTable(rows[:, 3], rows[:, :3] @ FROM_PATIENT @ axes)
    with located("the diffusion gradients in its header"):
        return checked_table(checked_bvals(rows[:, 3]), rows[:, :3] @ FROM_PATIENT @ axes, undirected=True)
