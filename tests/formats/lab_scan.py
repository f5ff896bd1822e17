"""A small scan made with NumPy alone, from which tests write files as other programs do."""

import numpy as np

from tests.formats.alike import centred_fft


def head(ny, nx, number=0):
    """(y, x): a smooth ellipse with a bright spot off its centre. Each number moves the spot."""
    y, x = (np.mgrid[:ny, :nx] - [[[ny // 2]], [[nx // 2]]]) / [[[ny]], [[nx]]]
    spot = np.exp(-((y + 0.15 - 0.05 * number) ** 2 + (x - 0.12) ** 2) / 0.006)
    return np.exp(-(((y / 0.38) ** 2 + (x / 0.33) ** 2) ** 3)) * (1 + 0.1 * number + spot)


def ring_maps(ny, nx, height=0.0, coils=12):
    """(coil, y, x): two rings of coils, seen from a slice at `height` between -0.5 and 0.5."""
    y, x = (np.mgrid[:ny, :nx] - [[[ny // 2]], [[nx // 2]]]) / [[[ny]], [[nx]]]
    angle = 2 * np.pi * (np.arange(coils)[:, None, None] + 0.3) / coils
    ring = np.where(np.arange(coils) % 2, 0.35, -0.35)[:, None, None]
    distance = (x - 0.6 * np.cos(angle)) ** 2 + (y - 0.6 * np.sin(angle)) ** 2 + (height - ring) ** 2
    phase = angle + 3 * (x * np.sin(angle) - y * np.cos(angle)) + 4 * height * np.sin(3 * angle)
    maps = np.exp(1j * phase) / distance
    return maps / np.linalg.norm(maps, axis=0)


def shot_phase(ny, nx, volume, shot):
    """(y, x): smooth, different for each shot, and zero for volume 0."""
    y, x = np.mgrid[:ny, :nx] / [[[ny]], [[nx]]]
    a, b, c = np.random.default_rng([volume, shot]).uniform(-3, 3, 3)
    return (a + b * x + c * y * x) * (volume > 0)


def folded(images, maps, shift):
    """(coil, ky, kx): the sum of the slices, of which number b has moved by b · `shift` towards larger y."""
    ny = images[0].shape[0]
    moved = [
        np.roll(m * image, round(b * shift * ny), axis=1)
        for b, (m, image) in enumerate(zip(maps, images, strict=True))
    ]
    return centred_fft(sum(moved))


def write_cfl(path, array):
    """The axes of `array` are BART's dimensions."""
    path.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    array.astype("<c8").ravel(order="F").tofile(path)
