"""Self-supervised ADMM unrolling. Only `method` and `parameters` can be imported without PyTorch."""
