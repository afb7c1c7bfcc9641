"""A noise curve from a file, a model, strain or a live object."""
