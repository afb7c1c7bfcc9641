"""The region of binaries: its coordinates, its constraints, and random signals in it."""
