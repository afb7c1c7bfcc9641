"""Matches, near neighbours and fitting factors."""
