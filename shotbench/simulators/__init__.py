"""From a phantom or a measured scan to a multi-shot case."""
