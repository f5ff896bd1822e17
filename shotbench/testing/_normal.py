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

    The adjoint is tested first, since a wrong adjoint would make a wrong reference.

    Parameters:
        forward: A, in any of the forms that `assert_adjoint` takes.
        adjoint: Aᴴ. The default is the adjoint that `forward` itself has.
        normal: what should be AᴴA. The default is the normal operator that `forward` itself has.
        input_shape: the shape that `forward` takes. The default is the shape that it declares.
        dtype: the type of x, as for `assert_adjoint`.
        real_linear: whether the operator conjugates or takes a real part, as for `assert_adjoint`.
        rtol: the largest difference, relative to ‖AᴴA x‖. The default follows the precision, as for
            `assert_adjoint`.
        trials: the number of random inputs.
        seed: the seed of the random inputs.

    Returns:
        None.

    Example:
        >>> import numpy as np
        >>> from shotbench.testing import assert_normal
        >>> w = np.arange(8) * 1j
        >>> assert_normal(lambda x: w * x, lambda y: w.conj() * y, lambda x: abs(w) ** 2 * x, 8)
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
