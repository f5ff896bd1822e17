"""The framework in which methods run: the kinds of method, their inputs, and the loop over volumes."""
