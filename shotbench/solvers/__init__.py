"""Numerical algorithms that methods share: conjugate gradients, ADMM, proximal steps and model fits."""
