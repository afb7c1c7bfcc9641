"""Anyone's bank or signal file, read as its writer meant it."""
