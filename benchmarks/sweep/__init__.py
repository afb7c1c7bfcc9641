"""Seeded random settings, for the sweep."""
