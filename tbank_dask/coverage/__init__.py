"""Signal populations, fitting factors and the deepest holes."""
