"""Small runs with spin, and PyCBC's own matches for them, by full FFT."""

import numpy as np
from reference import lined_curve

from tbank_dask import Settings
from tbank_dask.io.noise.load import noise_from
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.run.pipeline import geometry_of
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.matching.overlap import quick_matches
from tbank_dask.sheet.problem import make_problem
from tbank_dask.sheet.tiling import WHOLE

SMALL = {"min_mass": 25, "max_mass": 50, "max_bh_spin_mag": 0.8, "f_low": 25, "f_upper": 512}


def sheet(noise=None, signal_approximant=None, **values):
    """The settings, their noise curve and their geometry."""
    settings = Settings(**values)
    noise = noise_from(noise or lined_curve(), settings)
    return settings, noise, geometry_of(settings, noise, signal_approximant)


def fitting_factors(geometry, templates, signals):
    templates, signals = (
        each if isinstance(each, Binaries) else Binaries.from_parameters(np.atleast_2d(each))
        for each in (templates, signals)
    )
    return geometry.fitting_factors(templates, signals, InProcess())


def pycbc_wave(binary, approximant, settings, delta_f, length, **options):
    from pycbc.waveform import get_fd_waveform

    names = dict(zip(("mass1", "mass2", "spin1z", "spin2z"), map(float, binary), strict=True))
    options = {"f_lower": settings.f_low, **options}
    wave = get_fd_waveform(approximant=approximant, delta_f=delta_f, **names, **options)[0]
    wave.resize(length)
    return wave * 1e20


def pycbc_match(first, second, settings, noise, delta_f=1 / 32, rate=None, **second_options):
    """`second` may have another model, start, end or tides. With `rate`, by whole samples."""
    from pycbc.filter import match
    from pycbc.types import FrequencySeries

    length = int((rate or 8 * settings.f_upper) / 2 / delta_f) + 1
    model = second_options.pop("approximant", settings.model)
    waves = (
        pycbc_wave(first, settings.model, settings, delta_f, length),
        pycbc_wave(second, model, settings, delta_f, length, **second_options),
    )
    at = np.log(np.maximum(np.arange(length) * delta_f, delta_f))
    psd = np.exp(np.interp(at, np.log(noise.frequency), np.log(noise.psd * 1e40)))
    return match(
        *waves,
        psd=FrequencySeries(psd, delta_f=delta_f),
        low_frequency_cutoff=settings.f_low,
        high_frequency_cutoff=settings.f_upper,
        subsample_interpolation=rate is None,
    )[0]


def manifold_of(tile=WHOLE, **values):
    problem = make_problem(*sheet(**values)[:2])
    return Manifold(problem.domain, problem.templates, problem.max_mismatch, tile)


def scaled_mismatches(manifold, first, second):
    match = quick_matches(first, second, np.arange(len(first))[:, None], manifold.work)
    return (1 - match[:, 0]) / manifold.max_mismatch
