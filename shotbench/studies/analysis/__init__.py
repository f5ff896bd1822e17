"""From finished runs to tuned parameters, statistics, verdicts and stored results."""
