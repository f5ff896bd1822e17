"""Finds the multi-band layout of a scan whose header does not describe it.

Such a scan starts with a single-band reference of all slices. Its further readouts carry the slice counter
and the position of only one slice of each group.
"""

from dataclasses import replace

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.readouts.header import Multiband
from shotbench.formats.raw.readouts.measurement import Measurement
from shotbench.formats.raw.readouts.records import Flag, Roles, counter, flagged, rows_by, set_flag
from shotbench.formats.raw.readouts.references import chosen_reference
from shotbench.formats.raw.readouts.slices import SAME_PLACE_MM


def with_bands(
    measurement: Measurement, roles: Roles, options: ReadOptions, notes: list[str]
) -> tuple[Measurement, Roles]:
    """Describe the bands in the header, and make the single-band reference the calibration scan."""
    heads, stated = measurement.heads, options.multiband or measurement.bands
    number = int(heads["encoding_space_ref"][roles.imaging][0])
    if stated == 1 or not (stated or measurement.in_trains):
        return measurement, roles
    slices, marked = counter(heads, "slice"), measurement.single_band
    if marked is not None and (marked & roles.imaging).any() and (roles.imaging & ~marked).any():
        reference = marked & roles.imaging
    else:
        reference = _first_pass(heads, roles.imaging, stated, notes)
    imaging, apart = roles.imaging & ~reference, roles.calibration & ~roles.imaging
    heights = heads["position"].astype(float) @ heads["slice_dir"][imaging][0]
    groups = np.array([heights[rows[0]] for rows in rows_by(slices, imaging).values()])
    levels = max(_distinct(heights[reference]), _distinct(heights[apart]), key=len)
    bands = stated or len(levels) // len(groups)
    if not stated and (bands < 2 or len(levels) % len(groups)):
        return measurement, roles
    if len(levels) > len(groups):
        offsets = _offsets(groups, levels, bands)
    else:
        offsets = _assumed_offsets(groups, bands, options.slice_spacing_mm, notes)
    if not stated:
        notes.append(
            f"{len(levels)} slices have a reference and {len(groups)} have images, so the multi-band factor "
            f"is taken to be {bands}; multiband sets it"
        )
    calibration, plain = chosen_reference(heads, apart, measurement.header.encodings[number])
    if (calibration != apart).any():
        notes.append("the slices have several reference scans, and only one full scan gives the coil maps")
        roles = replace(roles, calibration=calibration)
    if reference.any() and len(_distinct(heights[apart])) == len(levels):
        notes.append("the single-band reference is left out, since a calibration scan covers all slices")
        roles, plain = replace(roles, imaging=imaging, calibration=calibration), True
    elif reference.any():
        notes.append(
            f"the first {reference.sum() // len(levels)} lines of each slice are taken as the single-band "
            "reference; multiband=1 reads them as images"
        )
        set_flag(heads, Flag.CALIBRATION, reference)
        roles, plain = replace(roles, imaging=imaging, calibration=reference), False
    multiband = Multiband(bands, offsets.tolist(), None, "separable2D", plain)
    encoding = replace(measurement.header.encodings[number], multiband=multiband)
    return replace(measurement, header=measurement.header.with_encoding(number, encoding)), roles


def _first_pass(heads: Array, imaging: Array, bands: int | None, notes: list[str]) -> Array:
    """Return a mask of an unmarked reference, which is as long as the slices that have no images."""
    rows = rows_by(counter(heads, "slice"), imaging)
    counts, reference = np.array([len(own) for own in rows.values()]), np.zeros(len(heads), bool)
    fewest, longer = counts.min(), counts[counts > counts.min()]
    if not len(longer) or len(counts) % len(longer) or bands not in (None, len(counts) // len(longer)):
        return reference
    # In a scan that was stopped, some slices also have more lines than others, but at most twice as many.
    complete = flagged(heads[np.flatnonzero(imaging)[-1:]], Flag.LAST_IN_MEASUREMENT).any()
    if bands or longer.min() > 2 * fewest or (complete and not np.ptp(longer)):
        for own in rows.values():
            reference[own[:fewest]] = True
    elif not np.ptp(longer):
        notes.append(
            f"{len(longer)} of the {len(counts)} slices have more lines than the others. If the scan starts "
            f"with a single-band reference, give multiband={len(counts) // len(longer)}"
        )
    return reference


def _distinct(heights: Array) -> Array:
    heights = np.unique(heights)
    return heights[np.diff(heights, prepend=-np.inf) > SAME_PLACE_MM]


def _offsets(groups: Array, levels: Array, bands: int) -> Array:
    """Return each slice's distance (group, band) from the position of its group, along the slice normal."""
    count = len(groups)
    if len(levels) != bands * count:
        raise InputError(
            f"has images of {count} group(s) and a reference of {len(levels)} slices, which does not fit a "
            f"multi-band factor of {bands}; give multiband"
        )
    nearest = np.abs(groups[:, None] - levels).argmin(axis=1)
    # The groups are usually neighbours, whichever of its slices each one is named after.
    neighbours = np.ptp(groups) < levels[count] - levels[0] - SAME_PLACE_MM
    lowest = np.argsort(np.argsort(groups)) if neighbours else nearest % count
    if len(set(lowest)) < count:
        raise InputError("has multi-band groups whose positions do not tell which slices each one contains")
    return levels.reshape(bands, count).T[lowest] - groups[:, None]


def _assumed_offsets(groups: Array, bands: int, spacing_mm: float | None, notes: list[str]) -> Array:
    spacing_mm = spacing_mm or float(np.ptp(groups)) / max(len(groups) - 1, 1)
    if not spacing_mm:
        raise InputError(
            "is multi-band, but has no single-band reference that gives the positions of its slices; give "
            "slice_spacing_mm"
        )
    notes.append(
        "no single-band reference gives the positions of the slices, so each group is taken to start at its "
        f"position, with {spacing_mm:g} mm between neighbouring slices; slice_spacing_mm sets that"
    )
    return np.tile(np.arange(bands) * len(groups) * spacing_mm, (len(groups), 1))
