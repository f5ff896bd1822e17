"""Writes files with the layout and the names of the NAViEPI and DeepDWI records, by NumPy and h5py alone."""

import h5py
import numpy as np

from tests.formats.lab_scan import folded, head, ring_maps, shot_phase

N, SHOTS, ACCELERATION = 32, 3, 2
DIRECTIONS = np.array([[0, 0, 0], [2, 3, 6], [6, -2, 3], [-3, 6, 2], [7, 0, 0], [0, 7, 0], [0, 0, 7]]) / 7
BVALS = 1000.0 * DIRECTIONS.any(axis=1)
FIBRE = np.array([2, 1, 2]) / 3
"""The directions and the fibre are along the gradient system's axes: left, front and feet."""


def true_images(position):
    """(volume, y, x) of the slice at `position`."""
    return np.exp(-BVALS * (3e-4 + 1.2e-3 * (DIRECTIONS @ FIBRE) ** 2))[:, None, None] * head(N, N, position)


def maps_at(position, slices):
    return ring_maps(N, N, (position + 0.5) / slices - 0.5, coils=24)


def echoes(positions, slices, volume, shot, conjugated=False):
    """(ky, coil, kx): all lines of one shot."""
    turn = np.exp((-1j if conjugated else 1j) * shot_phase(N, N, volume, shot))
    images = [true_images(position)[volume] * turn for position in positions]
    return folded(images, [maps_at(p, slices) for p in positions], -1 / (2 * ACCELERATION)).swapaxes(0, 1)


def kdat(positions, slices):
    """(volume, ky, coil, kx): partial Fourier, with lines that move by one from each volume to the next."""
    data = np.zeros((len(BVALS), N, 24, N), "c8")
    for volume, shot in np.ndindex(len(BVALS), SHOTS):
        lines = np.arange(4 + volume % ACCELERATION, N, ACCELERATION)[shot::SHOTS]
        data[volume, lines] = echoes(positions, slices, volume, shot)[lines]
    return data


def navi(positions, slices):
    """(shot, volume, ky, coil, kx): every second line of the centre, with the shot's phase negated."""
    data = np.zeros((SHOTS, len(BVALS), 24, 24, 12), "c8")
    for shot, volume in np.ndindex(data.shape[:2]):
        data[shot, volume, 4::2] = echoes(positions, slices, volume, shot, True)[8:28:2, :, 10:22]
    return data


def write(path, bands, slices, **arrays):
    with h5py.File(path, "w") as file:
        file.update({"MB": bands, "Slices": slices, "Segments": SHOTS, "Accel_PE": ACCELERATION, **arrays})


def write_maps(path, slices):
    with h5py.File(path, "w") as file:
        file["coil"] = np.stack([maps_at(position, slices) for position in range(slices)], 1).astype("c8")


def write_table(path):
    with h5py.File(path, "w") as file:
        file["bvals"], file["bvecs"] = BVALS, DIRECTIONS


def write_record(folder, prefix):
    """Four slices in two groups, with a file for each group's k-space and another for its navigators."""
    folder.mkdir(exist_ok=True)
    write_maps(folder / f"{prefix}_coils.h5", 4)
    for group, positions in enumerate([(1, 3), (0, 2)]):
        stored = kdat(positions, 4)[None, None, :, None, None, None, :]
        write(folder / f"{prefix}_kdat_slice_{group:03}.h5", 2, 4, kdat=stored)
        write(
            folder / f"{prefix}_navi_slice_{group:03}.h5",
            2,
            4,
            navi=navi(positions, 4)[None, :, None, :, None],
        )
