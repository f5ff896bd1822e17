"""Gives methods that learn their access to files."""

from shotbench.core.weights import Weights
from shotbench.formats.weights_file import check_weights_output, read_weights, write_weights
from shotbench.methods.series import Workshop


def workshop(progress: bool = True, trained: Weights | None = None) -> Workshop:
    return Workshop(read_weights, write_weights, check_weights_output, progress, trained)
