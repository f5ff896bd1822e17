"""The regression gate, which compares today's scores with a stored baseline."""
