"""Formats that store a whole case, with its truth."""
