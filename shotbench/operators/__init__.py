"""Linear operators and solvers. Speed tricks live here, each tested against its plain form."""
