"""Turns finished runs into tuned parameters, statistics, verdicts on claims, and stored results."""
