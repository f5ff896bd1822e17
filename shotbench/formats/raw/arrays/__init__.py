"""K-space as bare arrays, in the layouts in which laboratories keep it."""
