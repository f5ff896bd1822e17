"""The data that every other layer exchanges, and the checks on it."""
