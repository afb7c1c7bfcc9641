"""Waveform models: the one place that calls LAL for a strain."""
