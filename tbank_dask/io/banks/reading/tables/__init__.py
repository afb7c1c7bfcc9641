"""Tables of binaries as HDF5, as text and in memory."""
