"""A 3 × 3 convolution by Winograd's algorithm F(4 × 4, 3 × 3), with its gradients.

Lavin and Gray, CVPR 2016. A tile of 4 × 4 pixels needs 36 products for each pair of channels, where the
direct form needs 144. This pays on a CPU if there are many channels. Images are (batch, y, x, channel).
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

# The three transforms along one axis, for the interpolation points 0, ±1, ±2 and ∞.
_OF_INPUT = (
    (4, 0, -5, 0, 1, 0),
    (0, -4, -4, 1, 1, 0),
    (0, 4, -4, -1, 1, 0),
    (0, -2, -1, 2, 1, 0),
    (0, 2, -1, -2, 1, 0),
    (0, 4, 0, -5, 0, 1),
)
_OF_FILTER = ((6, 0, 0), (-4, -4, -4), (-4, 4, -4), (1, 2, 4), (1, -2, 4), (0, 0, 24))
_FILTER_SCALE = 24**-2
_OF_OUTPUT = ((1, 1, 1, 1, 1, 0), (0, 1, -1, 2, -2, 0), (0, 1, 1, 4, 4, 0), (0, 1, -1, 8, -8, 1))
_TILE = 4


def convolve(images: Tensor, filters: Tensor) -> Tensor:
    """Return what `conv2d` gives with `padding=1`, for `filters` (output, input, 3, 3)."""
    return _Convolution.apply(images, filters)


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, images: Tensor, filters: Tensor) -> Tensor:
        context.save_for_backward(images, filters)
        return _convolved(images, filters)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        images, filters = context.saved_tensors
        inputs = _mixed(_both_axes(_OF_INPUT, images), _tiles(images, 1))
        outputs = _mixed(_both_axes(_OF_OUTPUT, images).T, _tiles(gradient, 0))
        taps = _mixed(_FILTER_SCALE * _both_axes(_OF_FILTER, images).T, outputs.mT @ inputs)
        turned = filters.flip(2, 3).transpose(0, 1)
        return _convolved(gradient, turned), taps.permute(1, 2, 0).unflatten(2, (3, 3))


def _convolved(images: Tensor, filters: Tensor) -> Tensor:
    batch, ny, nx, _ = images.shape
    inputs = _mixed(_both_axes(_OF_INPUT, images), _tiles(images, 1))
    taps = _mixed(_FILTER_SCALE * _both_axes(_OF_FILTER, images), filters.flatten(2).permute(2, 1, 0))
    outputs = _mixed(_both_axes(_OF_OUTPUT, images), inputs @ taps)
    tiles = outputs.view(_TILE, _TILE, batch, -(-ny // _TILE), -(-nx // _TILE), -1)
    return tiles.permute(2, 3, 0, 4, 1, 5).flatten(3, 4).flatten(1, 2)[:, :ny, :nx]


def _tiles(images: Tensor, border: int) -> Tensor:
    """Cut the images into tiles with a `border` of neighbours, as (pixel in the tile, tile, channel)."""
    _, ny, nx, channels = images.shape
    width = _TILE + 2 * border
    padded = pad(images, (0, 0, border, border + -nx % _TILE, border, border + -ny % _TILE))
    tiles = padded.unfold(1, width, _TILE).unfold(2, width, _TILE)
    return tiles.permute(4, 5, 0, 1, 2, 3).reshape(width**2, -1, channels)


def _both_axes(transform: tuple[tuple[int, ...], ...], like: Tensor) -> Tensor:
    matrix = like.new_tensor(transform)
    return torch.kron(matrix, matrix)


def _mixed(matrix: Tensor, stack: Tensor) -> Tensor:
    """Apply `matrix` along the first axis of `stack`."""
    return (matrix @ stack.flatten(1)).unflatten(1, stack.shape[1:])
