"""Measurements of tbank-dask. Run them with `make benchmark`; see README.md."""
