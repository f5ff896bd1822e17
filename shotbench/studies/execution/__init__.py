"""Runs in processes of their own, on this machine or on a cluster, and the cache of those that finished."""
