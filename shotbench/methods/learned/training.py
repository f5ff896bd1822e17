"""Training with Adam and early stopping, and the state that is needed to resume it."""

import sys
from collections.abc import Iterator
from copy import deepcopy
from functools import partial
from math import inf, isfinite

import numpy as np
import torch

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.trained_network import CURVES
from shotbench.methods.learned.network import VIEWS, Prior, Scheme, arrays_of, generator, load
from shotbench.methods.learned.parameters import UnrolledParameters
from shotbench.methods.learned.trials import Trials

_MEMORY = 0.98
_LARGEST_GRADIENT = 2.0  # times the typical gradient norm
_HOPELESS_LOSS = 1000.0
_HARMFUL_LOSS = 0.1  # compared in quadrature, because most of the loss is noise
_MOMENTS = ("exp_avg", "exp_avg_sq")


class Training:
    """The training loop.

    With algorithm = "columns", the images are randomly mirrored and rotated in each step, and validation uses
    a running mean of the weights.

    Attributes:
        best: the arrays of the network with the lowest validation loss.
    """

    def __init__(self, prior: Prior, trials: Trials, scheme: Scheme, parameters: UnrolledParameters) -> None:
        self._prior, self._trials, self._scheme, self._parameters = prior, trials, scheme, parameters
        self._mean = deepcopy(prior)
        assert parameters.learning_rate is not None
        self._adam = torch.optim.Adam(prior.parameters(), parameters.learning_rate)
        self.best = arrays_of(prior)
        self.curves: dict[str, list[float]] = {name: [] for name in CURVES}

    def epochs(self, progress: bool) -> Iterator[None]:
        """Train the network, and yield after each epoch."""
        losses, parameters = self.curves["validation_loss"], self._parameters
        while len(losses) < parameters.epochs and self._waited() < parameters.patience:
            training = self._epoch(len(losses))
            validation = self._checked(self._trials.validation_loss(self._mean))
            strength = self._mean.strength.item()
            for name, value in zip(CURVES, (training, validation, strength), strict=True):
                self.curves[name].append(value)
            if self._waited() == 0:
                self.best = arrays_of(self._mean)
            if progress:
                print(
                    f"epoch {len(losses)} of at most {parameters.epochs}: loss {training:.5g}, "
                    f"validation {validation:.5g}{' (best)' * (self._waited() == 0)}, λ {strength:.4g}",
                    file=sys.stderr,
                    flush=True,
                )
            yield
        untrained, best = self._trials.validation_loss(lambda images: images), min(losses)
        if best**2 - untrained**2 > _HARMFUL_LOSS**2:
            raise self._diverged(f"its best validation loss is {best:.4g}, against {untrained:.4g} untrained")

    def state(self) -> dict[str, Array]:
        state = {f"current.{name}": array for name, array in arrays_of(self._prior).items()}
        state |= {f"mean.{name}": array for name, array in arrays_of(self._mean).items()}
        for name, values in self._prior.named_parameters():
            for moment in _MOMENTS:
                own = self._adam.state.get(values, {}).get(moment, torch.zeros_like(values))
                state[f"{moment}.{name}"] = own.cpu().numpy().copy()
        return state

    def resume(self, best: dict[str, Array], curves: dict[str, Array], state: dict[str, Array]) -> None:
        if {name: a.shape for name, a in state.items()} != {
            name: a.shape for name, a in self.state().items()
        }:
            raise InputError("its training state does not fit its network")
        self.best, self.curves = best, {name: curves[name].tolist() for name in CURVES}
        for prefix, network in (("current", self._prior), ("mean", self._mean)):
            load(network, {name: state[f"{prefix}.{name}"] for name in best})
        steps = float(len(curves["lambda"]) * self._parameters.repetitions)
        for name, values in self._prior.named_parameters():
            moments = {key: torch.tensor(state[f"{key}.{name}"]).to(values) for key in _MOMENTS}
            self._adam.state[values] = {"step": torch.tensor(steps), **moments}

    def _epoch(self, epoch: int) -> float:
        """Train for one epoch, and return the mean loss.

        The random numbers depend only on the seed and the epoch, so a resumed run equals an uninterrupted
        one.
        """
        count, losses = self._parameters.repetitions, []
        draws = torch.rand(count, 2, generator=generator(self._parameters.training_seed, "epoch", epoch))
        for repetition, (place, turn) in enumerate(draws.tolist()):
            view = int(turn * VIEWS) if self._scheme.by_columns else 0
            loss = self._trials.training_loss(partial(self._prior, view=view), repetition, place)
            losses.append(self._checked(loss.item()))
            self._adam.zero_grad()
            loss.backward()
            self._clip(steps := epoch * count + repetition + 1)
            self._adam.step()
            memory = min(_MEMORY, steps / (steps + 9)) if self._scheme.by_columns else 0
            with torch.no_grad():
                for mean, current in zip(self._mean.parameters(), self._prior.parameters(), strict=True):
                    mean.lerp_(current, 1 - memory)
        return float(np.mean(losses))

    def _clip(self, step: int) -> None:
        """Clip the gradient. Errors grow across unrolls, so one large gradient could ruin the training."""
        if step > 1:
            square = sum(float(own["exp_avg_sq"].sum()) for own in self._adam.state.values())
            usual = (square / (1 - self._adam.defaults["betas"][1] ** (step - 1))) ** 0.5
            torch.nn.utils.clip_grad_norm_(self._prior.parameters(), _LARGEST_GRADIENT * usual or inf)

    def _waited(self) -> int:
        losses = self.curves["validation_loss"]
        return int(np.argmin(losses[::-1])) if losses else 0

    def _checked(self, loss: float) -> float:
        if not isfinite(loss) or loss > _HOPELESS_LOSS:
            raise self._diverged(f"in epoch {len(self.curves['lambda']) + 1} the loss reached {loss:.3g}")
        return loss

    def _diverged(self, how: str) -> InputError:
        rate, rho = self._parameters.learning_rate, self._parameters.rho
        return InputError(
            f"the training of unrolled-admm diverged: {how}; lower learning_rate from {rate:g}, "
            f"or raise rho from {rho:g}"
        )
