"""Siemens raw data (.dat, also called twix)."""
