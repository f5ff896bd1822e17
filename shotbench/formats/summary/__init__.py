"""Describes the contents of a file in words, as rows of a name and a text."""
