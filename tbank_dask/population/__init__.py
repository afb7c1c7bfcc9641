"""Populations of real binaries: their densities, weighted signals, and each template's prior."""
