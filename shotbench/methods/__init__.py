"""Reconstruction methods, one file each, and the calibration that they share."""
