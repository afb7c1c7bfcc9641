"""Matches and waveforms of a few binaries at a time, as a notebook asks for them."""
