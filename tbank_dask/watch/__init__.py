"""Keeping a bank current: the decision, and the service that repeats it."""
