"""Gets a network, by training or from a file, and reconstructs the whole scan with it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, located
from shotbench.core.gradients import GradientTable
from shotbench.core.trained_network import NetworkStore, TrainedNetwork
from shotbench.methods.learned.network import VIEWS, Prior, Scheme, admm, check_sizes, generator, restored
from shotbench.methods.learned.parameters import NETWORK_KEYS, UnrolledParameters
from shotbench.methods.learned.splits import Samples
from shotbench.methods.learned.stored import check_checkpoint, fingerprint, with_network
from shotbench.methods.learned.training import Training
from shotbench.methods.learned.trials import Trials
from shotbench.methods.multi_volume.model import MultiVolumeModel, multi_volume_model
from shotbench.recon.least_squares import WIENER_SHARE
from shotbench.recon.problem import Solution
from shotbench.recon.scan_problem import ScanProblem
from shotbench.solvers.cg import conjugate_gradient, inner

_RHO = 6.0  # times the diagonal of AᴴA
_PAPER_RHO = 0.05
_LEAST_FEATURES, _RATE = 32, 4e-3
_MOST_NOISES, _HARMLESS_MISFIT = 4.0, 0.02
_START_STEPS = 30


def reconstruct(scan: ScanProblem, parameters: UnrolledParameters) -> list[Solution]:
    store, device = scan.store, _device(parameters.device)
    assert store is not None
    with _torch_settings(parameters.threads):
        if (weights := store.trained) is None and (source := parameters.file("load_weights")):
            weights = store.read(source)
        if weights is None:
            for path in parameters.files(parameters.writes):
                store.check(path)
            model = multi_volume_model(scan.volumes, parameters)
            weights = _trained(model, scan.gradients, parameters, store, device)
            parameters, prior = _network(weights, scan.gradients, parameters)
        else:
            with located(parameters.load_weights):
                parameters, prior = _network(weights, scan.gradients, parameters)
            model = multi_volume_model(scan.volumes, parameters)
        store.trained = weights
        return _applied(prior.to(device), model, parameters)


def _network(
    weights: TrainedNetwork, gradients: GradientTable, parameters: UnrolledParameters
) -> tuple[UnrolledParameters, Prior]:
    settled = with_network(parameters, weights, gradients)
    return settled, restored(len(gradients), settled, weights.arrays)


def _trained(
    model: MultiVolumeModel,
    gradients: GradientTable,
    given: UnrolledParameters,
    store: NetworkStore,
    device: torch.device,
) -> TrainedNetwork:
    channels = len(gradients) * (1 if model.real else 2)
    features = given.features or min(max(_LEAST_FEATURES, 8 * -(-3 * channels // 16)), 1024)
    chosen = {
        "real": model.real,
        "rho": given.rho or (_PAPER_RHO if given.algorithm == "paper" else _RHO * model.diagonal),
        "features": features,
        "learning_rate": given.learning_rate or _RATE * min(_LEAST_FEATURES / features, 1),
    }
    parameters = given.model_copy(update=chosen)
    check_sizes(parameters, model.rhs.shape[1:])
    scheme, marks = _scheme(model, parameters), fingerprint(given, model.rhs)
    trials = Trials(Samples.of(model, _unit(model), scheme.by_columns, device), scheme, parameters)
    prior = Prior(len(gradients), parameters)
    prior.initialise(_tensor(_first(model, scheme), model), generator(parameters.training_seed, "network"))
    training = Training(prior.to(device), trials, scheme, parameters)

    def best() -> TrainedNetwork:
        return TrainedNetwork(
            settings=parameters.model_dump(include=NETWORK_KEYS),
            gradients=gradients,
            arrays=training.best,
            curves={name: np.array(values) for name, values in training.curves.items()},
        )

    checkpoint = parameters.file("checkpoint")
    if checkpoint is not None and checkpoint.exists():
        stored = store.read(checkpoint)
        with located(checkpoint):
            check_checkpoint(stored, marks)
            restored(len(gradients), parameters, stored.arrays)
            training.resume(stored.arrays, stored.curves, stored.state)
    for _ in training.epochs(parameters.progress and store.progress):
        if checkpoint is not None:
            store.write(checkpoint, replace(best(), state=training.state(), fingerprint=marks))
    if target := parameters.file("save_weights"):
        store.write(target, best())
    return best()


@torch.no_grad()
def _applied(prior: Prior, model: MultiVolumeModel, parameters: UnrolledParameters) -> list[Solution]:
    """Reconstruct from all samples with the trained prior.

    With all samples, the data steps can use the fast column matrices in NumPy.
    """
    scheme, unit = _scheme(model, parameters), _unit(model)
    views = range(VIEWS if scheme.by_columns else 1)

    def denoised(images: Tensor) -> Tensor:
        there = images.to(prior.whitening.device)
        return torch.stack([prior(there, view) for view in views]).mean(dim=0).cpu()

    def solve(rhs: Tensor, guess: Tensor) -> Tensor:
        normal = model.shifted(scheme.shift)
        return torch.from_numpy(conjugate_gradient(normal, rhs.numpy(), guess.numpy(), scheme.cg_iterations))

    images, history = np.zeros_like(model.rhs), []
    for x in admm(denoised, solve, scheme, _tensor(model.rhs, model), _tensor(_first(model, scheme), model)):
        before, images = images, x.numpy() * unit
        if not np.isfinite(images).all():
            raise InputError("the network of unrolled-admm diverges on this scan; train on the scan itself")
        history.append(model.steps(images, before, model.normal(images)))
    if parameters.load_weights is not None:
        _check_misfit(model, images, parameters.load_weights)
    return model.solutions(images, history)


def _check_misfit(model: MultiVolumeModel, images: Array, source: str) -> None:
    """Raise an error if loaded weights change the least-squares image by much more than its noise.

    A suitable denoiser changes it by about the noise. One trained on noisier scans also removes signal.
    """
    fit = conjugate_gradient(model.shifted(_wiener(model)), model.rhs, images, _START_STEPS)
    moved = inner(images - fit, model.normal(images - fit))
    noise = model.noise_variance / (1 + model.real) * np.count_nonzero(model.rhs)
    if moved > max(_MOST_NOISES * noise, _HARMLESS_MISFIT**2 * inner(fit, model.rhs)):
        raise InputError(
            f"{source}: the weights change the images by {(moved / noise) ** 0.5:.2g} times their noise, "
            "so they do not suit this scan; train on this scan, or on another slice of it"
        )


def _first(model: MultiVolumeModel, scheme: Scheme) -> Array:
    if scheme.by_columns:
        return conjugate_gradient(model.shifted(scheme.damping), model.rhs, None, _START_STEPS)
    rhs = (1 + scheme.shift) * model.rhs
    return conjugate_gradient(model.shifted(scheme.shift), rhs, model.rhs, scheme.cg_iterations)


def _scheme(model: MultiVolumeModel, parameters: UnrolledParameters) -> Scheme:
    assert parameters.rho is not None
    shift, wiener = parameters.rho / 2, _wiener(model)
    by_columns = parameters.algorithm == "columns"
    return Scheme(by_columns, parameters.unrolls, parameters.cg_iterations, shift, min(wiener, shift))


def _wiener(model: MultiVolumeModel) -> float:
    return WIENER_SHARE * model.noise_variance / model.signal_power


def _unit(model: MultiVolumeModel) -> float:
    """Return the noise level of a pixel, which is the unit of the network's images.

    Unlike the signal, the noise is the same in all slices, so trained weights can be reused on other slices.
    """
    return (model.noise_variance / model.diagonal) ** 0.5


def _tensor(images: Array, model: MultiVolumeModel) -> Tensor:
    return torch.from_numpy(images / _unit(model))


def _device(name: str) -> torch.device:
    gpus = 0 if name == "cpu" else torch.cuda.device_count()
    if name in ("cpu", "auto"):
        return torch.device("cuda" if gpus else "cpu")
    if (index := int(name.partition(":")[2] or 0)) >= gpus:
        raise InputError(
            f'device = {name!r}, but PyTorch finds {gpus or "no"} GPUs here; use "cpu" or "auto"'
        )
    return torch.device("cuda", index) if ":" in name else torch.device("cuda")


@contextmanager
def _torch_settings(threads: int) -> Iterator[None]:
    """Apply our PyTorch settings during the computation, and restore the caller's settings afterwards."""
    before, dtype = torch.get_num_threads(), torch.get_default_dtype()
    torch.set_num_threads(threads)
    torch.set_default_dtype(torch.float32)
    try:
        with torch.inference_mode(False), torch.enable_grad(), torch.device("cpu"):
            yield
    except torch.cuda.OutOfMemoryError:
        raise InputError(
            'the GPU ran out of memory; use fewer blocks or features, or device = "cpu"'
        ) from None
    finally:
        torch.set_num_threads(before)
        torch.set_default_dtype(dtype)
