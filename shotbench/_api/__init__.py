"""The functions that `shotbench` exports."""
