"""Files in and out. Readers, writers and the store know records, and compute no matches."""
