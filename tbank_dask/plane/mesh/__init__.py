"""Seed ellipses, their triangulation, and interpolation between them."""
