"""Inner loops that are compiled for the processor when they are first used."""
