"""Differentiation of a linear map through its adjoint."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

TensorOperator = Callable[[Tensor], Tensor]


def linear(forward: TensorOperator, adjoint: TensorOperator, argument: Tensor) -> Tensor:
    """Return forward(argument). Its gradient is computed by `adjoint`, so autograd stores no tensors."""
    return _Linear.apply(forward, adjoint, argument)


class _Linear(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, forward: TensorOperator, adjoint: TensorOperator, argument: Tensor) -> Tensor:
        context.operators = adjoint, forward
        return forward(argument)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[None, None, Tensor]:
        return None, None, _Linear.apply(*context.operators, gradients[0])
