"""The framework in which methods run: their contracts, the problems they get, and the loop over volumes."""
