"""Signals of any kind: their best templates, and banks that are chosen to cover them."""
