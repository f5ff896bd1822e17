"""What lies in the scanner: a phantom under simulated coils, or coil images that were measured."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.grid import Grid, at_pixels, centred
from shotbench.core.limits import check_array_size
from shotbench.operators.fourier import fft, ifft, resample
from shotbench.operators.noncartesian.nufft import Nufft
from shotbench.phantoms.head import Head, plain_head
from shotbench.phantoms.masks import object_mask
from shotbench.phantoms.microstructure import Contrast
from shotbench.phantoms.phantom import Phantom
from shotbench.simulators.coils import loop_array, loop_centres, shifted_loop_array
from shotbench.simulators.protocol import Protocol
from shotbench.simulators.spiral import in_shots
from shotbench.solvers.gridding import gridded

_NOMINAL_GAP_MM = 120.0


@dataclass(frozen=True, eq=False)
class Subject:
    """The coils see coils(volume) · image(volume, contrast), on the grid `fine`.

    Attributes:
        fine: the simulator's grid.
        coils: (coil, slice, y, x), fixed to the scanner.
        image: (slice, y, x), which moves with the head.
        truth: the magnitude (slice, y, x) at the image's matrix, from a volume's index and its `image`.
        mask: (slice, y, x) at the image's matrix.
        heights_mm: of the slices.
        coil_positions: (coil, axis), in any unit.
        head: its pose and its parts.
        size: of the head, relative to an adult's.
        coil_maps: (coil, slice, y, x) at the image's matrix. None for a measured scan.
        anatomy: the parts of the truth that describe fibres, lesions and the head's outline, by name.
        unexplained: (volume, coil, slice, shot, line, sample): a measured spiral less its coil images.
    """

    fine: Grid
    coils: Callable[[int], Array]
    image: Callable[[int, Contrast], Array]
    truth: Callable[[int, Array], Array]
    mask: Array
    heights_mm: tuple[float, ...]
    coil_positions: Array
    head: Head
    size: float = 1.0
    coil_maps: Array | None = None
    anatomy: dict[str, Array] = field(default_factory=dict)
    unexplained: Array | None = None


def slice_offsets(slices: int, gap_mm: float | None = None) -> tuple[float, ...]:
    """Heights in mm about the middle of the group. By default the slices share out 120 mm."""
    return tuple((index - (slices - 1) / 2) * (gap_mm or _NOMINAL_GAP_MM / slices) for index in range(slices))


def phantom_subject(phantom: Phantom, protocol: Protocol, coils: int) -> Subject:
    """The truth is the phantom, cut to the k-space of the image."""
    matrix = protocol.grid.matrix
    mask = at_pixels(phantom.mask, matrix, axis=1)
    if not (filled := mask.any(axis=(1, 2))).all():
        raise InputError(
            f"no pixel of slice {np.argmin(filled)} lies in the brain; use another slice or a finer matrix"
        )
    if phantom.coil_offset_mm is None:
        maps, total = loop_array(coils, phantom.grid, phantom.heights_mm, phantom.size)
    else:
        maps, total = shifted_loop_array(coils, phantom.grid, phantom.heights_mm, phantom.coil_offset_mm)
    shading, shaded_maps = np.ones((), np.float32), maps
    if exponent := protocol.scenario.receive_shading:
        # As in a measured root-sum-of-squares image, the shading counts as part of the truth.
        shading = total**exponent / np.mean(total[phantom.mask] ** exponent)
        shaded_maps = maps * shading
    head = phantom.head or plain_head(phantom.grid, len(mask), phantom.size)
    anatomy = {name: getattr(phantom, name) for name in ("fibre_directions", "fibre_fractions", "lesions")}
    anatomy["head_mask"] = head.outline
    return Subject(
        fine=phantom.grid,
        coils=lambda volume: shaded_maps,
        image=phantom.signal,
        truth=lambda volume, image: np.abs(within_kspace(resample(image * shading, matrix), protocol)),
        mask=mask,
        heights_mm=phantom.heights_mm,
        coil_positions=loop_centres(coils),
        head=head,
        size=phantom.size,
        coil_maps=at_pixels(maps, matrix, axis=2),
        anatomy={
            name: at_pixels(array, matrix, axis=1) for name, array in anatomy.items() if array is not None
        },
    )


def measured_subject(kspace: Array, protocol: Protocol) -> Subject:
    """From fully sampled k-space (volume, coil, slice, ky, kx), or a spiral's (..., interleaf, sample).

    The truth is the root-sum-of-squares image, and the scan's own phase counts as the coils'.
    """
    images, unexplained = (
        _spiral_images(kspace, protocol) if protocol.scenario.source == "spiral" else (ifft(kspace), None)
    )
    dwi = np.stack(
        [np.linalg.norm(within_kspace(v.astype(complex), protocol), axis=0) for v in images]
    ).astype(np.float32)
    return Subject(
        fine=protocol.grid,
        coils=images.__getitem__,
        image=lambda volume, contrast: np.full(dwi.shape[1:], contrast.gain, np.float32),
        truth=lambda volume, image: dwi[volume] * image,
        mask=object_mask(dwi[np.argmax(protocol.gradients.is_b0)]),
        heights_mm=slice_offsets(kspace.shape[2]),
        coil_positions=np.arange(kspace.shape[1])[:, None],
        head=plain_head(protocol.grid, kspace.shape[2]),
        unexplained=unexplained,
    )


def _spiral_images(kspace: Array, protocol: Protocol) -> tuple[Array, Array]:
    """With what they leave unexplained added back, a shot without phase is just what was measured."""
    assert protocol.spiral is not None
    paths, matrix = protocol.spiral.paths, protocol.grid.matrix
    check_array_size("the coil images", (*kspace.shape[:3], *matrix), fix="use fewer volumes")
    by_shot = np.moveaxis(in_shots(np.moveaxis(kspace, 3, 0), len(paths)), (0, 1), (3, 4))
    samples, trajectory = by_shot.reshape(*kspace.shape[:3], -1), paths.reshape(-1, 2)
    images = np.stack([gridded(volume, trajectory, matrix) for volume in samples])
    return images, by_shot - Nufft(trajectory, matrix).forward(images).reshape(by_shot.shape)


def within_kspace(images: Array, protocol: Protocol) -> Array:
    """A spiral's k-space is an ellipse. No method could know the corners, so the truth has none either."""
    if protocol.spiral is None:
        return images
    ky, kx = (2 * centred(n) / n for n in protocol.grid.matrix)
    return ifft(fft(images) * (np.hypot(ky[:, None], kx) <= 1))
