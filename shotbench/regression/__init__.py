"""The regression gate, which compares the current scores with a stored baseline."""
