"""Mixing of shots by one shots × shots matrix per pixel. Every weighted low-rank penalty has this form."""

from shotbench.core.arrays import Array


def stacked(images: Array) -> Array:
    """Reshape (shot, ..., y, x) to (shot, stack, y, x)."""
    return images.reshape(len(images), -1, *images.shape[-2:])


def mix_shots(matrices: Array, images: Array) -> Array:
    """Apply `matrices` (shot, shot, y, x) to `images` (shot, ..., y, x), pixel by pixel."""
    layers = stacked(images)
    result = matrices[:, 0, None] * layers[0]
    for shot in range(1, len(images)):
        result += matrices[:, shot, None] * layers[shot]
    return result.reshape(images.shape)
