"""Finds the side scans that belong to a group of slices, and adds them to its acquisition."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from shotbench.calibration.coil_maps import coil_maps
from shotbench.calibration.ghosts import ghost_phase, without_ghosts
from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.caipi import navigator_phase
from shotbench.core.errors import InputError
from shotbench.core.gradients import B0_THRESHOLD
from shotbench.formats.raw.readouts import cartesian, navigators, side_scans
from shotbench.formats.raw.readouts.counters import PICKS, shots_of
from shotbench.formats.raw.readouts.echo_trains import TrainGhosts
from shotbench.formats.raw.readouts.group import Group
from shotbench.formats.raw.readouts.records import Flag, counter, flagged
from shotbench.formats.raw.readouts.side_scans import Unusable
from shotbench.formats.raw.readouts.slices import FROM_PATIENT, SAME_PLACE_MM
from shotbench.operators.fourier import fft, ifft, resize

NoiseScan = Callable[[int, float], Array | None]
"""Takes the number of coils and the dwell time, and returns the noise covariance if there is a noise scan."""


def whole_acquisition(group: Group, maps: Array | None, noise: NoiseScan) -> Acquisition:
    """Read a group with its side scans, and give it the coil `maps` of the option maps_file."""
    scan = group.images() if maps is None else replace(group.images(), coil_maps=maps)
    steps: dict[str, Callable[[Group, Acquisition], dict[str, Any]]] = {
        "noise scan": partial(_noise, noise=noise),
        "phase correction scan": _ghost_reference,
        "calibration scan": _calibration,
        "navigator": _navigator,
    }
    for name, step in steps.items():
        try:
            scan = replace(scan, **parts) if (parts := step(group, scan)) else scan
        except Unusable as reason:
            if step is _calibration and group.bands > 1 and scan.coil_maps is None:
                raise InputError(f"its {name} cannot be used, since {reason}; give maps_file") from None
            group.notes.append(f"the {name} is left out, since {reason}")
    if group.source.in_trains and scan.ghost_reference is None:
        group.notes.append(
            "there are no usable phase correction lines, so the Nyquist ghost is not corrected"
        )
    if group.header.vendor and scan.coil_maps is None and scan.calibration is None:
        group.notes.append(
            "there is no calibration scan, so coil maps can only come from a fully sampled single-band "
            "b=0 volume; maps_file gives others"
            + ". If the scan is multi-band, give multiband too"
            * (group.source.in_trains and group.bands == 1)
        )
    return scan


def _noise(group: Group, scan: Acquisition, noise: NoiseScan) -> dict[str, Any]:
    if (covariance := noise(scan.coils, float(group.heads["sample_time_us"][0]))) is None:
        return {}
    return {"noise_covariance": covariance * (1 if scan.lines is None else group.imaging_gridding.noise_gain)}


def _ghost_reference(group: Group, scan: Acquisition) -> dict[str, Any]:
    if isinstance(trains := None if scan.lines is None else group.trains, Unusable):
        raise trains
    if trains is not None:
        return {"ghost_reference": trains.reference}
    if not len(rows := group.index.rows(group.number, group.roles.phase_correction)):
        return {}
    if scan.lines is None or (scan.polarity is None and not group.header.own):
        raise Unusable("no imaging line is reversed")
    rows = _clearest(group, rows)
    reference = side_scans.ghost_reference(group.lines(rows), flagged(group.source.heads[rows], Flag.REVERSE))
    return {
        "ghost_reference": reference,
        "polarity": scan.lines >= 0 if scan.polarity is None else scan.polarity,
    }


def _calibration(group: Group, scan: Acquisition) -> dict[str, Any]:
    multiband = group.encoding.multiband
    if multiband is not None and group.roles.calibration.any():
        if multiband.calibration != "separable2D":
            raise Unusable(f"multi-band calibration of the kind {multiband.calibration} is not supported")
        scans = [_clearest(group, rows) for rows in _single_bands(group)]
    elif len(rows := group.index.rows(group.number, group.roles.calibration)):
        scans = [_with_imaging_lines(group, _clearest(group, rows), scan)]
    elif group.encoding.calibration_mode == "interleaved" and group.bands == 1 and group.table.is_b0.all():
        scans = [
            group.index.rows(group.number, group.roles.imaging)
        ]  # the repetitions fill each other's gaps
    else:
        return {}
    blocks = [side_scans.central_block(*_central(group, rows, scan), scan.matrix[0]) for rows in scans]
    size = np.min([block.shape[1:] for block in blocks], axis=0)
    calibration = np.stack([resize(block, size) for block in blocks], axis=1)
    return {"calibration": group.caipi.plain(calibration, group.blips) if group.caipi.shift else calibration}


def _navigator(group: Group, scan: Acquisition) -> dict[str, Any]:
    rows = group.index.rows(group.number, group.roles.navigator)
    if not len(rows := rows[group.index.picked[rows]]):
        return {}
    (lines, offsets), conjugated = _central(group, rows, scan), group.options.navigator_conjugated
    owned = navigators.owned_lines(_owners(group, rows), np.asarray(scan.acquired.any(axis=(2, 3))))
    shape = scan.kspace.shape[:2]
    if group.caipi.unshifted_slice:  # all navigators have the same lines, so their blips are linear in ky
        lowest = replace(group.caipi, restarts=False).lowest_phase(offsets, group.blips)
        lines = lines * np.exp(-1j * lowest)[:, None, None]
    if conjugated or all(navigators.is_undersampled(offsets[own]) for own in owned.values()):
        try:
            maps = coil_maps(scan if scan.calibration is not None else without_ghosts(scan))
        except InputError as error:
            raise Unusable(f"it needs coil maps, and {error}") from None
        navigator = navigators.encoded_anew(
            lines, offsets, owned, shape, maps, group.caipi.shift, bool(conjugated)
        )
    else:
        navigator = navigators.as_measured(lines, offsets, owned, shape, scan.matrix[0])
    if group.header.vendor and conjugated is None:
        group.notes.append(
            "the navigators are taken to have the phase of their shots. If a further refocusing pulse "
            "comes before them, give navigator_conjugated=true"
        )
    if group.header.own:
        phase = group.stored("navigator_slice_phase", ky=navigator.shape[3], slice=group.bands)
    else:
        phase = (
            navigator_phase(navigator.shape[3], group.bands, group.caipi.shift) if group.bands > 1 else None
        )
    return {"navigator": navigator, "navigator_slice_phase": phase}


def _owners(group: Group, rows: Array) -> Array:
    """Return the volume and the shot (readout, 2) of navigator readouts, or -1."""
    heads, slots = group.source.heads[rows], group.slots
    if not group.source.in_trains:
        return np.stack(
            [group.volumes.index(heads), shots_of(heads, group.heads, slots, group.volumes)], axis=1
        )
    before = np.searchsorted(group.rows, rows) - 1  # a navigator follows its echo train
    return np.where(before[:, None] < 0, -1, np.stack([slots.volume, slots.shot], axis=1)[before])


def _central(group: Group, rows: Array, scan: Acquisition) -> tuple[Array, Array]:
    """Return the lines of a side scan without their ghost, and their ky.

    Methods cannot correct this ghost, since a case stores the polarity only for imaging lines.
    """
    records = group.source.read(rows)
    encoding, is_epi = group.header.encoding(records.heads["encoding_space_ref"]), records.reversed.any()
    # A scanner's header has the timing of the EPI, also for a calibration scan with gradient echoes.
    timing = cartesian.trapezoid(records.heads, encoding) if is_epi or not group.source.in_trains else None
    if (
        timing
        and encoding is group.encoding
        and len(records.samples[0].T) != group.heads["number_of_samples"][0]
    ):
        raise Unusable("its readout differs from that of the images, so its ramp times are not known")
    lines, offsets = side_scans.central_lines(records, encoding, timing, scan)
    if is_epi and scan.lines is not None and isinstance(group.trains, TrainGhosts):
        lines = group.trains.removed(lines, rows)
    elif is_epi and scan.ghost_reference is not None:
        half = ghost_phase(resize(scan.ghost_reference, lines.shape[1:])) / 2
        factors = np.exp(-1j * (1 - 2 * records.reversed)[:, None, None] * half).astype(lines.dtype)
        lines = fft(ifft(lines, axes=(-1,)) * factors, axes=(-1,))
    return lines, offsets


def _clearest(group: Group, rows: Array) -> Array:
    """Narrow `rows` to the first volume with the lowest b-value, whose shots agree best."""
    heads = group.source.heads[rows]
    bvals = np.append(group.table.bvals, np.inf)[group.volumes.index(heads)]
    names = {*PICKS, group.volumes.counter} - {group.volumes.shot_counter}
    keys = np.stack([*(counter(heads, str(name)) for name in names), bvals], axis=1)
    return rows[(keys == keys[np.argmin(bvals)]).all(axis=1)]


def _with_imaging_lines(group: Group, rows: Array, scan: Acquisition) -> Array:
    """Add to `rows` the imaging lines that are part of an embedded calibration region.

    A file may flag as calibration only the lines that fill the gaps between imaging lines.
    """
    heads = group.source.heads[rows]
    volume, steps = int(group.volumes.index(heads)[0]), np.unique(counter(heads, "kspace_encode_step_1"))
    embedded = group.roles.imaging[rows].any() or (np.diff(steps) > 1).any()
    if not embedded or volume < 0 or heads["encoding_space_ref"][0] != group.heads["encoding_space_ref"][0]:
        return rows
    if scan.bvals[volume] > B0_THRESHOLD and scan.shots > 1:
        raise Unusable("it is part of a diffusion-weighted volume, whose shots differ in phase")
    step = counter(group.heads, "kspace_encode_step_1")
    return np.union1d(
        rows, group.rows[(steps[0] - 1 <= step) & (step <= steps[-1] + 1) & (group.slots.volume == volume)]
    )


def _single_bands(group: Group) -> list[Array]:
    """Return the numbers of the calibration readouts for each slice of the group."""
    positions, scans = group.index.single_bands
    if not scans or not np.ptp(positions, axis=0).any():
        if len(group.index.imaging) == 1 and len(scans) == group.bands:
            return scans
        raise Unusable("neither positions nor numbers match its slices to those of the group")
    near = np.abs(positions @ FROM_PATIENT - group.place.centres_mm()[:, None]).max(axis=2) < SAME_PLACE_MM
    if not near.any(axis=1).all():
        raise Unusable("it has no single-band slice at each of the group's positions, which dZ gives")
    return [np.sort(np.concatenate([scans[i] for i in np.flatnonzero(band)])) for band in near]
