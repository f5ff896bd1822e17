"""Study files, sweeps and their execution."""
