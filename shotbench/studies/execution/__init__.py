"""Runs jobs in separate processes, on this machine or on a cluster, and caches their results."""
