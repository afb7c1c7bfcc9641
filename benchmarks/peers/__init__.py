"""Other programs that place or check banks, each run as a process on a case's settings."""
