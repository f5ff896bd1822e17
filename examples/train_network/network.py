"""A small unrolled network after MoDL-MUSSELS (Aggarwal, Mani and Jacob, arXiv:1812.08115).

Each shot s has an image x_s of its own. Two steps alternate:

    x = argmin ‖A x − y‖² + λ ‖x − z‖²     by conjugate gradients
    z = D(x)                               a CNN that sees all shots together

MUSSELS ties the shots together by a low-rank penalty, and D is learned in its place. Here D returns one
magnitude ρ and a phase φ_s for each shot, so z_s = ρ exp(iφ_s). The first ρ and φ are those of MUSE.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

import shotbench


class Unrolled(nn.Module):
    """Call it with an acquisition to get the image (volume, slice, y, x), like any other method."""

    def __init__(self, shots: int = 4, steps: int = 3, width: int = 24) -> None:
        super().__init__()
        self.steps = steps
        self.cnn = SmallUNet(inputs=2 + 2 * shots, outputs=1 + shots, width=width)
        # A shot has 1 / shots of the samples, so that is the typical size of AᴴA.
        self.log_lambda = nn.Parameter(torch.tensor(1 / shots).log())

    @torch.no_grad()
    def forward(self, scan: shotbench.Acquisition) -> Tensor:
        images, phases = map(torch.from_numpy, muse(scan))
        volumes = [self.solve(scan, v, images[v], phases[v]) for v in range(scan.volumes)]
        return torch.stack(volumes).abs().mean(dim=1)

    def solve(self, scan: shotbench.Acquisition, volume: int, start: Tensor, phase: Tensor) -> Tensor:
        """Return the shots' images (shot, slice, y, x) of one volume, from MUSE's image and shot phase."""
        A = shotbench.encoding(scan, volume).to_torch()
        scale = start.square().mean().sqrt()  # the CNN must not depend on the units of the data
        rhs = A.adjoint(torch.from_numpy(scan.kspace[volume])) / scale
        image = start = start / scale
        lam = self.log_lambda.exp()
        for _ in range(self.steps):
            factors = torch.exp(1j * phase)
            # This is x − z. Without the shots' phases, it looks alike in all scans.
            change = conjugate_gradients(lambda x: A.normal(x) + lam * x, rhs - A.normal(image * factors))
            change = change * factors.conj()
            channels = torch.cat([image[None], start[None], change.real, change.imag])
            output = self.cnn(channels.transpose(0, 1)).transpose(0, 1)  # the slices form the batch
            image, phase = image + output[0], phase + output[1:]
        return scale * (start > 0) * image * torch.exp(1j * phase)


class SmallUNet(nn.Module):
    """A U-Net with two levels. It starts as zero, so the untrained network returns MUSE's image."""

    def __init__(self, inputs: int, outputs: int, width: int) -> None:
        super().__init__()
        self.fine = nn.Sequential(layer(inputs, width), layer(width, width))
        self.coarse = nn.Sequential(
            layer(width, 2 * width, stride=2),
            layer(2 * width, 2 * width),
            layer(2 * width, 2 * width, dilation=2),
            nn.ConvTranspose2d(2 * width, width, 2, stride=2),
        )
        self.last = nn.Sequential(layer(width, width), nn.Conv2d(width, outputs, 3, padding=1))
        for parameter in self.last[-1].parameters():
            nn.init.zeros_(parameter)

    def forward(self, channels: Tensor) -> Tensor:
        fine, (ny, nx) = self.fine(channels), channels.shape[-2:]
        return self.last(fine + self.coarse(fine)[..., :ny, :nx])


def layer(inputs: int, outputs: int, stride: int = 1, dilation: int = 1) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, 3, stride, padding=dilation, dilation=dilation)
    return nn.Sequential(convolution, nn.ReLU(inplace=True))


def conjugate_gradients(matrix: Callable[[Tensor], Tensor], rhs: Tensor, iterations: int = 3) -> Tensor:
    """Return an approximate solution of matrix(x) = rhs. Gradients flow through the iterations."""
    x, residual, direction = torch.zeros_like(rhs), rhs, rhs
    energy = inner(residual, residual)
    for _ in range(iterations):
        product = matrix(direction)
        length = energy / inner(direction, product)
        x, residual = x + length * direction, residual - length * product
        previous, energy = energy, inner(residual, residual)
        direction = residual + energy / previous * direction
    return x


def inner(a: Tensor, b: Tensor) -> Tensor:
    return torch.vdot(a.flatten(), b.flatten()).real


def muse(scan: shotbench.Acquisition) -> tuple[np.ndarray, np.ndarray]:
    """Return MUSE's image (volume, slice, y, x) and its shot phase (volume, shot, slice, y, x)."""
    result = shotbench.reconstruct(scan, "muse")
    return result.image, result.shot_phase
