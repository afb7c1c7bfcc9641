"""The region to cover: its limits, its borders, its boxes and its zones."""
