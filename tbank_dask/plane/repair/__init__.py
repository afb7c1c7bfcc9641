"""Closing the holes that the lines leave."""
