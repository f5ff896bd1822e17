"""Differentiable operators. Every module in this package imports PyTorch."""
