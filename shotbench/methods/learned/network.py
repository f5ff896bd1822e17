"""The learned prior, and the unrolled ADMM around it: Tan et al., eq. 3."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from hashlib import sha256

import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.methods.learned.parameters import UnrolledParameters
from shotbench.operators.torch.winograd import convolve

Solver = Callable[[Tensor, Tensor], Tensor]
"""A function that solves (AᴴA + ρ/2) x = rhs, given the right-hand side and an initial guess."""

VIEWS = 8
"""The number of symmetries of a square. The three bits of a view mirror x, mirror y, and swap x and y."""

_KEPT_BYTES = 2**30
_WINOGRAD_CHANNELS = 128


@dataclass(frozen=True)
class Scheme:
    """The settings of the unrolled ADMM.

    `shift` is ρ/2. If `by_columns` is true, the first unroll uses the smaller `damping` instead, and v = 0.
    """

    by_columns: bool
    unrolls: int
    cg_iterations: int
    shift: float
    damping: float


class Prior(nn.Module):
    """Maps z ↦ (λ/ρ) D(z) on images (volume, slice, y, x), in units of their noise level.

    D adds a ResNet's output to z, and is the identity before training. The ResNet's channels are the volumes,
    with separate real and imaginary parts, and its batch is the slices. A fixed `whitening` matrix is applied
    to its input.
    """

    whitening: Tensor

    def __init__(self, volumes: int, parameters: UnrolledParameters) -> None:
        """Build the network. `parameters.features` and `parameters.rho` must already be chosen."""
        super().__init__()
        channels, features, rho = volumes * (1 if parameters.real else 2), parameters.features, parameters.rho
        assert features is not None and rho is not None
        self.rho = rho
        self._bytes_per_pixel = 4 * features * (2 * parameters.blocks + 1) * (parameters.unrolls - 1)
        self.register_buffer("whitening", torch.eye(channels))
        self.strength = nn.Parameter(torch.tensor(rho))
        self.first = _convolution(channels, features)
        self.blocks = nn.ModuleList(
            nn.Sequential(_convolution(features, features), nn.ReLU(), _convolution(features, features))
            for _ in range(parameters.blocks)
        )
        self.last = _convolution(features, channels)

    def initialise(self, images: Tensor, generator: torch.Generator) -> None:
        """Draw random filters, and compute the whitening matrix from `images`.

        The whitening does not amplify components that are weaker than the noise.
        """
        for name, values in self.named_parameters():
            if name.endswith("weight") and not name.startswith("last"):
                nn.init.kaiming_uniform_(values, a=5**0.5, generator=generator)
            elif name != "strength":
                nn.init.zeros_(values)
        pixels = _as_channels(images).transpose(0, 1).flatten(1).cpu().double()
        pixels = pixels[:, pixels.any(dim=0)]
        powers, vectors = torch.linalg.eigh(pixels @ pixels.T / pixels.shape[1])
        self.whitening.copy_((vectors * powers.clamp(min=0).add(1).rsqrt()) @ vectors.T)

    def forward(self, images: Tensor, view: int = 0) -> Tensor:
        """Apply the prior. The ResNet gets the images mirrored and transposed as `view` says (see VIEWS)."""
        mirrored, swapped = [axis for axis in (-1, -2) if view & -axis], -2 if view & 4 else -1
        channels = _as_channels(images).to(self.whitening.dtype).flip(mirrored).transpose(-1, swapped)
        if torch.is_grad_enabled() and self._bytes_per_pixel * images[0].numel() > _KEPT_BYTES:
            # Recompute the activations in the backward pass, as those of all unrolls do not fit in memory.
            change = checkpoint(self._resnet, channels, use_reentrant=False)
        else:
            change = self._resnet(channels)
        change = change.transpose(-1, swapped).flip(mirrored).transpose(0, 1)
        if images.is_complex():
            change = torch.complex(*change.chunk(2))
        return self.strength / self.rho * (images + change)

    def _resnet(self, channels: Tensor) -> Tensor:
        hidden = self.first(torch.einsum("cd,zdyx->zcyx", self.whitening, channels))
        for block in self.blocks:
            hidden = hidden + block(hidden)
        return self.last(hidden)


class _Convolution(nn.Conv2d):
    def forward(self, images: Tensor) -> Tensor:
        if not images.is_cpu or max(self.in_channels, self.out_channels) < _WINOGRAD_CHANNELS:
            return super().forward(images)
        assert self.bias is not None
        return (convolve(images.permute(0, 2, 3, 1), self.weight) + self.bias).permute(0, 3, 1, 2)


def admm(
    prior: Callable[[Tensor], Tensor], solve: Solver, scheme: Scheme, rhs: Tensor, first: Tensor
) -> Iterator[Tensor]:
    """Yield the image x of each unroll, starting with `first`. `rhs` is Aᴴy."""
    x, u = first, torch.zeros_like(first)
    yield x
    for _ in range(scheme.unrolls - 1):
        v = prior(x + u)
        u = u + x - v
        x = solve(rhs + scheme.shift * (v - u), x)
        yield x


def check_sizes(parameters: UnrolledParameters, image_shape: tuple[int, ...]) -> None:
    features, fix = parameters.features or 0, "use fewer blocks or features"
    check_array_size(
        "the network and its training state", (6, 2 * parameters.blocks, features, features, 9), 4, fix
    )
    check_array_size("the network's layers", (2 * parameters.blocks + 1, features, *image_shape), 4, fix)


def generator(*key: object) -> torch.Generator:
    """Return a random generator seeded by `key`. It is on the CPU, so all devices get the same numbers."""
    return torch.Generator().manual_seed(int.from_bytes(sha256(repr(key).encode()).digest()[:7]))


def arrays_of(prior: Prior) -> dict[str, Array]:
    return {name: values.cpu().numpy().copy() for name, values in prior.state_dict().items()}


def load(prior: Prior, arrays: dict[str, Array]) -> None:
    prior.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})


def restored(volumes: int, parameters: UnrolledParameters, arrays: dict[str, Array]) -> Prior:
    """Rebuild the network from `arrays`. Their shapes are checked before any memory is allocated."""
    with torch.device("meta"):
        prior = Prior(volumes, parameters)
    shapes = {name: tuple(values.shape) for name, values in prior.state_dict().items()}
    for name in sorted(shapes.keys() | arrays.keys()):
        if name not in arrays or arrays[name].shape != shapes.get(name):
            raise InputError(f"network/{name} is missing, or does not fit the network's settings")
    load(prior.to_empty(device="cpu"), arrays)
    return prior


def _convolution(inputs: int, outputs: int) -> nn.Module:
    """Return an uninitialised layer. PyTorch's initialisation would change the user's global random state."""
    return nn.utils.skip_init(_Convolution, inputs, outputs, 3, padding=1, device=torch.get_default_device())


def _as_channels(images: Tensor) -> Tensor:
    return (torch.cat([images.real, images.imag]) if images.is_complex() else images).transpose(0, 1)
