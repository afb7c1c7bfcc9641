"""Placing a bank: its size, its cut into tasks, the lattice and the repair."""
