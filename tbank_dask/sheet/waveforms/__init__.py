"""Waveforms at a few frequencies, and their linear models."""
