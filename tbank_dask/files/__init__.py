"""Noise-curve readers, run files, the Zarr store and bank formats."""
