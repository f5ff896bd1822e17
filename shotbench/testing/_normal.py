"""The check of a fast normal operator, such as a Toeplitz embedding."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.testing._adjoint import dot_test
from shotbench.testing._arguments import check_settings
from shotbench.testing._diagnosis.channels import diagnose
from shotbench.testing._diagnosis.verdict import failure
from shotbench.testing._operands import operands
from shotbench.testing._probes import norm, probe, relative_error


def assert_normal(
    forward: Any,
    adjoint: Any = None,
    normal: Any = None,
    input_shape: int | Sequence[int] | None = None,
    *,
    dtype: Any = None,
    real_linear: bool = False,
    rtol: float | None = None,
    trials: int = 3,
    seed: int = 0,
) -> None:
    """Raise AssertionError, with the probable cause, unless `normal` computes AᴴA x for random x.

    The dot test comes first, since a wrong adjoint would make a wrong reference. `normal` is by default
    that of `forward`, and `rtol` is relative to ‖AᴴA x‖. The other arguments are those of `assert_adjoint`.
    """
    __tracebackhide__ = True
    check_settings(rtol, trials, seed, real_linear)
    given = operands(forward, input_shape, dtype, adjoint=adjoint, normal=normal)
    dot_test(given, real_linear, rtol, trials, seed)
    forward, adjoint, normal = (given.functions[role] for role in ("forward", "adjoint", "normal"))

    def plain(x: Array) -> Array:
        return adjoint(forward(x))

    generator = np.random.default_rng(seed)
    for _ in range(trials):
        x = probe(generator, given.shape, given.dtype)
        ax, actual = forward(x), normal(x)
        if actual.shape != x.shape:
            raise AssertionError(f"normal returned shape {actual.shape}, but forward takes {x.shape}")
        expected = adjoint(ax)
        error, allowed = relative_error(actual, expected), given.tolerance(rtol)
        if not error <= allowed:
            raise failure(
                f"not the normal operator: |normal(x)| = {norm(actual):.6g} and |A^H A x| = "
                f"{norm(expected):.6g}; the relative error is {error:.2g}",
                error,
                allowed,
                partial(diagnose, "normal", normal, plain, x, x, real_linear, allowed),
            )
