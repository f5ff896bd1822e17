"""Speed, memory and accuracy beside other software. Run them all with `python -m benchmarks`."""
