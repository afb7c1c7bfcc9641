"""A noise curve from a file, a model or a live object."""
