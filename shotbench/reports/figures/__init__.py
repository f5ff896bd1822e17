"""Plots, drawn with matplotlib, and panels of images, laid out pixel by pixel."""
