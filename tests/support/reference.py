"""Independent values for the physics tests: LAL's waveforms and PyCBC's matches, by full FFT."""

import numpy as np

from tbank_dask import Settings
from tbank_dask.io.noise.load import load_noise
from tbank_dask.physics.binaries.chirp_times import isco_frequency
from tbank_dask.physics.noise import NoiseCurve, aligo
from tbank_dask.plane.problem import make_problem

STANDARD = {
    "psd_model": "Virgo",
    "min_mass": 1,
    "max_mass": 30,
    "f_low": 30,
    "f_upper": 2000,
    "pn_order": 2,
    "min_match": 0.95,
}
DELTA_F = 1 / 64
OVERSAMPLING = 16  # of the band's top, so that the peak in time is resolved


def run(**changes):
    """The standard case with changes, and its noise curve."""
    settings = Settings(**{**STANDARD, **changes})
    return settings, load_noise(settings)


def problem(**changes):
    return make_problem(*run(**changes))


def lined_curve():
    """A design curve with narrow lines and a broad bump, like a measured one."""
    frequency = np.arange(8, 2100, 1 / 16)
    psd = aligo(frequency) * (1 + 30 * np.exp(-(((frequency - 150) / 12) ** 2)))
    for line in (36, 60, 120, 180, 333, 505):
        psd *= 1 + 300 * np.exp(-(((frequency - line) / 0.3) ** 2))
    return NoiseCurve(frequency, psd, "lined")


def pycbc_match(first, second, settings, noise):
    from pycbc.filter import match
    from pycbc.types import FrequencySeries
    from pycbc.waveform import get_fd_waveform

    length = 2 ** int(np.log2(OVERSAMPLING * settings.f_upper / DELTA_F)) + 1
    waves = []
    for mass1, mass2 in (first, second):
        f_isco = isco_frequency(mass1 + mass2) if settings.cutoff == "isco" else np.inf
        wave, _ = get_fd_waveform(
            approximant="TaylorF2",
            mass1=mass1,
            mass2=mass2,
            delta_f=DELTA_F,
            f_lower=settings.f_low,
            f_final=min(f_isco, settings.f_upper),
            phase_order=int(2 * settings.pn_order),
        )
        wave.resize(length)
        waves.append(wave * 1e20)
    psd = np.interp(np.arange(length) * DELTA_F, noise.frequency, noise.psd * 1e40)
    return match(
        *waves,
        psd=FrequencySeries(psd, delta_f=DELTA_F),
        low_frequency_cutoff=settings.f_low,
        subsample_interpolation=True,
    )[0]
