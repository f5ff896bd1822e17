"""Anatomy and microstructure. Nothing here knows of k-space."""
