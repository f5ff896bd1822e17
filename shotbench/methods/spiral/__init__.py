"""Self-navigated methods for spirals."""
