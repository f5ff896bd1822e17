"""Checks for your own operators. `shotbench.testing.strategies` has inputs for them, and needs Hypothesis."""

from shotbench.testing._accuracy import assert_matches_dft
from shotbench.testing._adjoint import assert_adjoint
from shotbench.testing._exact_dft import exact_dft
from shotbench.testing._linear import assert_linear
from shotbench.testing._normal import assert_normal

__all__ = ["assert_adjoint", "assert_linear", "assert_matches_dft", "assert_normal", "exact_dft"]
