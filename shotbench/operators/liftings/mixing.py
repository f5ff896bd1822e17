"""One shots × shots matrix per pixel, which is what every low-rank penalty becomes once it is weighted."""

from shotbench.core.arrays import Array


def stacked(images: Array) -> Array:
    """(shot, ..., y, x) as (shot, stack, y, x)."""
    return images.reshape(len(images), -1, *images.shape[-2:])


def mix_shots(matrices: Array, images: Array) -> Array:
    """`matrices` (shot, shot, y, x) applied to `images` (shot, ..., y, x)."""
    layers = stacked(images)
    result = matrices[:, 0, None] * layers[0]
    for shot in range(1, len(images)):
        result += matrices[:, shot, None] * layers[shot]
    return result.reshape(images.shape)
