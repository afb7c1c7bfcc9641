"""Template banks for gravitational-wave searches, placed on Dask."""
