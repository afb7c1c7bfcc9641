"""Binaries: their parameters, their tables, and how long they last."""
