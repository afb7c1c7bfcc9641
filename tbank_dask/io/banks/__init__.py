"""Bank files, in and out."""
