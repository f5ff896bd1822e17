"""Methods that train a network. Only `unrolled_admm` and `parameters` can be imported without PyTorch."""
