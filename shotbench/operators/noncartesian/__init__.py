"""The encoding of non-Cartesian samples, such as spirals: the NUFFT, sample density and Toeplitz kernels."""
