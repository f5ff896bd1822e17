"""Measures of an image against the truth."""
