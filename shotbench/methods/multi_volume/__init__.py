"""Methods that reconstruct all diffusion directions together."""
