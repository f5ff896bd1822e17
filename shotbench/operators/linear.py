"""The protocol that linear operators share, and their conversion to other libraries' operators."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError

if TYPE_CHECKING:
    from shotbench.operators.torch.module import OperatorModule

LinearMap = Callable[[Array], Array]
"""A linear map as a plain function, for solvers that need neither its adjoint nor its shapes."""


class LinearOperator(ABC):
    """A linear map A from arrays of `input_shape` to arrays of `output_shape`, with its adjoint."""

    @property
    @abstractmethod
    def input_shape(self) -> tuple[int, ...]:
        """The shape of x in A x."""

    @property
    @abstractmethod
    def output_shape(self) -> tuple[int, ...]:
        """The shape of A x."""

    @property
    @abstractmethod
    def dtype(self) -> np.dtype:
        """The type of the arrays that the operator is meant for."""

    @abstractmethod
    def forward(self, x: Array, /) -> Array:
        """Return A x."""

    @abstractmethod
    def adjoint(self, y: Array, /) -> Array:
        """Return Aᴴ y."""

    def normal(self, x: Array, /) -> Array:
        """Return AᴴA x. An operator may have a faster route for this than `forward` and `adjoint`."""
        return self.adjoint(self.forward(x))

    def __call__(self, x: Array, /) -> Array:
        return self.forward(x)

    __matmul__ = __call__

    @property
    def H(self) -> "LinearOperator":
        """The adjoint, as an operator."""
        return _Adjoint(self)

    def to_scipy(self) -> Any:
        """Return the operator as a `scipy.sparse.linalg.LinearOperator`, which acts on flattened arrays."""
        from scipy.sparse import linalg

        return linalg.LinearOperator(
            (prod(self.output_shape), prod(self.input_shape)),
            matvec=lambda x: self.forward(np.reshape(np.asarray(x), self.input_shape)).ravel(),
            rmatvec=lambda y: self.adjoint(np.reshape(np.asarray(y), self.output_shape)).ravel(),
            dtype=self.dtype,
        )

    def to_sigpy(self) -> Any:
        """Return the operator as a `sigpy.linop.Linop`, whose `N` is our `normal`."""
        from shotbench.operators.sigpy_linop import OperatorLinop

        return OperatorLinop(self)

    def to_torch(self) -> "OperatorModule":
        """Return the operator as a differentiable `torch.nn.Module`. It computes on the CPU."""
        try:
            from shotbench.operators.torch.module import OperatorModule
        except ModuleNotFoundError as error:
            raise InputError(
                f"to_torch needs PyTorch, which is in the extra `learn` ({error}): pip install torch"
            ) from None
        return OperatorModule(self)


@dataclass(frozen=True, eq=False)
class _Adjoint(LinearOperator):
    original: LinearOperator

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self.original.output_shape

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self.original.input_shape

    @property
    def dtype(self) -> np.dtype:
        return self.original.dtype

    def forward(self, y: Array, /) -> Array:
        return self.original.adjoint(y)

    def adjoint(self, x: Array, /) -> Array:
        return self.original.forward(x)

    @property
    def H(self) -> LinearOperator:
        return self.original
