"""Searching a bank in the plane: each signal's best template, and the deepest holes."""
