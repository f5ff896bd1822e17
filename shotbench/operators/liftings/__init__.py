"""Liftings, which arrange shot images into a matrix that is expected to have a low rank."""
