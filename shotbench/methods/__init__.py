"""The built-in reconstruction methods, by family. `catalogue` lists them all."""
