"""A LinearOperator as a SigPy Linop. Importing SigPy takes seconds, so only `to_sigpy` imports this file."""

from sigpy.linop import Linop

from shotbench.core.arrays import Array
from shotbench.operators.linear import LinearOperator


class OperatorLinop(Linop):
    def __init__(self, operator: LinearOperator) -> None:
        self._operator = operator
        super().__init__(operator.output_shape, operator.input_shape, type(operator).__name__)

    def _apply(self, x: Array) -> Array:
        return self._operator.forward(x)

    def _adjoint_linop(self) -> Linop:
        return OperatorLinop(self._operator.H)

    def _normal_linop(self) -> Linop:
        return _NormalLinop(self._operator)


class _NormalLinop(Linop):
    def __init__(self, operator: LinearOperator) -> None:
        self._operator = operator
        super().__init__(operator.input_shape, operator.input_shape, f"{type(operator).__name__}.normal")

    def _apply(self, x: Array) -> Array:
        return self._operator.normal(x)

    def _adjoint_linop(self) -> Linop:
        return self
