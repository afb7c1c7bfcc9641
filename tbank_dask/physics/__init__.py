"""Noise curve, post-Newtonian phase, chirp times, region, metric and exact match."""
