"""A LinearOperator as a differentiable PyTorch module."""

from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from shotbench.core.errors import expect_type
from shotbench.core.threads import one_thread
from shotbench.operators.linear import LinearMap, LinearOperator
from shotbench.operators.torch.autograd import linear


class OperatorModule(nn.Module):
    """Applies the operator to tensors. Gradients of any order flow through `forward`, `adjoint` and `normal`.

    The operator computes with NumPy. A tensor on a GPU is copied to the CPU, and the result is copied back.
    """

    def __init__(self, operator: LinearOperator) -> None:
        super().__init__()
        self._operator = operator
        self.input_shape, self.output_shape = operator.input_shape, operator.output_shape
        self.dtype = torch.from_numpy(np.empty(0, operator.dtype)).dtype

    def forward(self, x: Tensor) -> Tensor:
        return self._differentiable(self._operator.forward, self._operator.adjoint, x)

    def adjoint(self, y: Tensor) -> Tensor:
        return self._differentiable(self._operator.adjoint, self._operator.forward, y)

    def normal(self, x: Tensor) -> Tensor:
        return self._differentiable(self._operator.normal, self._operator.normal, x)

    @property
    def H(self) -> "OperatorModule":
        return OperatorModule(self._operator.H)

    def _differentiable(self, function: LinearMap, adjoint: LinearMap, argument: Tensor) -> Tensor:
        expect_type("the input of a torch module", argument, Tensor, "torch.from_numpy(array)")
        if self.dtype.is_complex and not argument.is_complex():
            # PyTorch differentiates this conversion, so a real image gets a real gradient.
            argument = argument.to(torch.complex128 if argument.dtype == torch.float64 else torch.complex64)
        return linear(partial(_through_numpy, function), partial(_through_numpy, adjoint), argument)


@one_thread()
def _through_numpy(function: LinearMap, tensor: Tensor) -> Tensor:
    """Further BLAS threads would keep spinning after the call, and take the cores from PyTorch's threads."""
    return torch.from_numpy(function(tensor.numpy(force=True))).to(tensor.device)
