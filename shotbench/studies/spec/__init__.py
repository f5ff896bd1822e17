"""Study files: their keys, and the checks that are made before the first run."""
