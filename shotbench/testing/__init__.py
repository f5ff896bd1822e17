"""Checks for your own operators."""

from shotbench.testing._adjoint import assert_adjoint

__all__ = ["assert_adjoint"]
