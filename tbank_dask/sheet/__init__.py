"""Aligned spin with LAL's waveforms: four parameters, whose waveforms form a thin sheet."""
