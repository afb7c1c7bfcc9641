"""Binaries spread over a tile, and the surrogate that is fitted to them."""
