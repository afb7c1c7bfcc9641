"""A noise curve from a detector's strain."""
