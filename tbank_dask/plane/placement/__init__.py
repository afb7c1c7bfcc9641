"""The simple, variable and fitted methods, the clean-up and the repair."""
