"""Methods that mark the two extremes: one ignores the shot phase, and the oracles are given it."""
