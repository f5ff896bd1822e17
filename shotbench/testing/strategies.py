"""Hypothesis strategies for small scans and their parts.

Except in `shapes`, an argument is a value, a strategy of values, or None for a range of small ones.
Examples shrink to few coils and shots, small matrices and plain sampling.
"""

try:
    import hypothesis as _hypothesis  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "shotbench.testing.strategies needs Hypothesis: pip install 'shotbench[testing]'", name="hypothesis"
    ) from error

from shotbench.testing._strategies import acquisitions, caipi_patterns, coil_maps, masks, shapes, trajectories

__all__ = ["acquisitions", "caipi_patterns", "coil_maps", "masks", "shapes", "trajectories"]
