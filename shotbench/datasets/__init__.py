"""Data sets for training: sequences of simulated cases, their targets, their folders and their batches."""
