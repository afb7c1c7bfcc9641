"""The cluster that a run starts for itself."""
