"""Fitting factors of signals that no template describes: precessing, inclined or eccentric."""
