"""Calls to a user's operators, each in the form of argument that it accepts.

A function does not say whether it wants NumPy arrays or tensors, or one array or a tuple. So its first call
tries each form in turn, and all later calls use the first form that worked.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.conversion import is_tensor
from shotbench.testing._arguments import Shape
from shotbench.testing._forms import Form, type_name
from shotbench.testing._outputs import Output
from shotbench.testing._probes import probe

Arguments = Callable[[Array], tuple[Any, ...]]
"""A way to hand an array to an operator: it gives the positional arguments of the call."""


@dataclass
class Calls:
    """The calls of one check.

    Attributes:
        operators: the user's functions, by role.
        shape, dtype, form: those of the input of forward.
        output: what forward returned last.
        epsilon: the rounding error of the least precise input or output so far.
    """

    operators: dict[str, Callable[..., Any]]
    shape: Shape
    dtype: np.dtype
    form: Form
    output: Output
    epsilon: float
    _accepted: dict[str, Arguments] = field(default_factory=dict)

    @classmethod
    def start(
        cls, operators: dict[str, Callable[..., Any]], shape: Shape, inputs: Iterable[tuple[Form, np.dtype]]
    ) -> "Calls":
        """Begin with the first of `inputs` that forward accepts."""
        __tracebackhide__ = True
        refusals: list[tuple[Exception, Any]] = []
        for form, dtype in inputs:
            x = probe(np.random.default_rng(0), shape, dtype)
            argument = form(x)
            try:
                returned = operators["forward"](argument)
            except Exception as error:
                refusals.append((error, argument))
                continue
            output = Output.of("forward", returned)
            # NumPy reads tensors too. A NumPy function that fails on complex input must not pass on real.
            if len(refusals) < 2 or form.device is None or output.has_tensors:
                rounding = max(output.epsilon, Output.of("forward", form(x)).epsilon)
                return cls(operators, shape, dtype, form, output, rounding)
        raise _with_notes("forward", refusals)

    def __call__(self, role: str, array: Array) -> Array:
        __tracebackhide__ = True
        if role == "forward":
            output = self.output = self._called(role, (self.form(array),))
        elif role in self._accepted:
            output = self._called(role, self._accepted[role](array))
        else:
            output = self._first_call(role, array)
        self.epsilon = max(self.epsilon, output.epsilon)
        return output.array

    def _called(self, role: str, arguments: tuple[Any, ...]) -> Output:
        __tracebackhide__ = True
        try:
            returned = self.operators[role](*arguments)
        except Exception as error:
            _with_notes(role, [(error, arguments[0])])
            raise
        return Output.of(role, returned)

    def _first_call(self, role: str, array: Array) -> Output:
        """Find the first form that gives the shape of x. If none does, use the first that gives anything."""
        __tracebackhide__ = True
        refusals: list[tuple[Exception, Any]] = []
        outputs = []
        for way in self._ways(role):
            arguments = way(array)
            try:
                returned = self.operators[role](*arguments)
            except Exception as error:
                refusals.append((error, arguments[0]))
                continue
            outputs.append((way, Output.of(role, returned)))
            if outputs[-1][1].array.shape == self.shape:
                outputs.reverse()
                break
        if not outputs:
            raise _with_notes(role, refusals)
        self._accepted[role], output = outputs[0]
        return output

    def _ways(self, role: str) -> Iterator[Arguments]:
        if role == "normal" or self.output.stacked:
            yield partial(_one_array, self.form)
            # Asked only now, since the function may have imported PyTorch during the call.
            yield from (partial(_one_array, form) for form in self.form.alternatives()[1:])
        if role == "adjoint":
            for spread in (False, True) if self.output.is_sequence else (False,):
                for form in (None, *self.form.alternatives()):
                    yield partial(self._like_output, form, spread)

    def _like_output(self, form: Form | None, spread: bool, array: Array) -> tuple[Any, ...]:
        value = self.output.like_returned(array, form)
        return tuple(value) if spread else (value,)


def _one_array(form: Form, array: Array) -> tuple[Any, ...]:
    return (form(array),)


def _with_notes(role: str, refusals: list[tuple[Exception, Any]]) -> Exception:
    """Return the operator's first exception. Its notes say what the operator got, and what else was tried."""
    (error, argument), *others = refusals
    error.add_note(
        f"shotbench.testing called {role} with {_describe(argument)}; input_shape and dtype set these."
    )
    for other, argument in others[:1]:
        error.add_note(f"With {_describe(argument)}, it raised {type(other).__name__}: {other}")
    return error


def _describe(argument: Any) -> str:
    if not hasattr(argument, "dtype"):
        return f"a {type(argument).__name__} like the output of forward"
    kind = "tensor" if is_tensor(argument) else "NumPy array"
    return f"a {kind} of shape {tuple(argument.shape)} and type {type_name(argument.dtype)}"
