"""Users' own methods, programs, metrics and phantoms, in the form that the built-in ones have."""
