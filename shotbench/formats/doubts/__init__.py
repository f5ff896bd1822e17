"""Checks of a finished case from any reader. Each one returns a note if the data looks misread."""
