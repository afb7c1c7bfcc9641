"""The inner loops, compiled by Numba. They work on NumPy records, whose sizes are constants."""
