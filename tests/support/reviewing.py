"""Random banks and signals, and every match between them by PyCBC's own waveforms and FFT."""

import numpy as np
from reference import lined_curve

from tbank_dask import Settings
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import numbers
from tbank_dask.sampled.fitting import fitting_factors
from tbank_dask.sampled.populations import isotropic

NOISE = lined_curve()
SCALE = 1e20


def settings_for(**values):
    usual = {"f_low": 25, "f_upper": 512, "approximant": "IMRPhenomXAS", "sample_rate": 1024}
    return Settings(min_mass=1, max_mass=2, **usual | values)


def aligned(count, heavier, lighter, spins=(0.8, 0.8), seed=0, **columns):
    rng = np.random.default_rng(seed)
    mass2, mass1 = np.sort([rng.uniform(*heavier, count), rng.uniform(*lighter, count)], axis=0)
    spin1z, spin2z = (rng.uniform(-most, most, count) for most in spins)
    return Binaries.of(mass1, mass2, spin1z=spin1z, spin2z=spin2z, **columns)


def turned(model, count, heavier, lighter, spins=(0.8, 0.8), **columns):
    signals = aligned(count, heavier, lighter, spins, seed=1, **columns)
    return isotropic(signals, model, spins, np.random.default_rng(2))


def review(settings, bank, signals, model, runner=None, **options):
    runner = runner or InProcess()
    return fitting_factors(
        settings, NOISE, bank, signals, runner, signal_approximant=model, **options
    )


def pycbc_strain(binaries, row, model, settings, seconds, sky=False):
    """On the bins up to `f_upper`."""
    from pycbc.detector import overhead_antenna_pattern
    from pycbc.waveform import get_fd_waveform

    given = {name: values[row].item() for name, values in binaries.columns.items()}
    given["approximant"] = given.get("approximant") or model
    given["f_lower"] = max(given.get("f_lower", 0), settings.f_low)
    place = [given.get(name, 0) * sky for name in ("longitude", "latitude")]
    plus, cross = overhead_antenna_pattern(*place, given.get("polarization", 0))
    if given["approximant"] in numbers():
        hp, hc = get_fd_waveform(delta_f=1 / seconds, **given)
        strain = hp * plus + hc * cross
    else:
        hp, hc = conditioned_by_lal(given, 1 / seconds)
        strain = hp * plus + hc * cross
    strain.resize(int(settings.f_upper * seconds) + 1)
    return SCALE * strain.numpy()


def conditioned_by_lal(given, step):
    """PyCBC would start a time-domain model abruptly."""
    import lal
    import lalsimulation
    from pycbc.types import FrequencySeries
    from pycbc.waveform.waveform import _check_lal_pars, props

    p = props(None, **given)
    masses = p["mass1"] * lal.MSUN_SI, p["mass2"] * lal.MSUN_SI
    spins = (p[f"spin{body}{axis}"] for body in "12" for axis in "xyz")
    view = p["distance"] * 1e6 * lal.PC_SI, p["inclination"], p["coa_phase"], 0, 0, 0
    band = step, p["f_lower"], 1024, p["f_ref"] or p["f_lower"]
    model = _check_lal_pars(p), lalsimulation.GetApproximantFromString(p["approximant"])
    made = lalsimulation.SimInspiralFD(*masses, *spins, *view, *band, *model)
    merger = np.exp(-2j * np.pi * float(made[0].epoch) * step * np.arange(made[0].data.length))
    return [FrequencySeries(each.data.data * merger, step) for each in made]


def every_match(settings, bank, signals, model, seconds=16, sky=False):
    """Matches (signals, templates), and the signals' optimal SNRs."""
    frequency = np.arange(int(settings.f_upper * seconds) + 1) / seconds
    psd = np.exp(np.interp(frequency, NOISE.frequency, np.log(NOISE.psd * SCALE**2)))
    whitening = (frequency >= settings.f_low) * np.sqrt(4 / seconds / psd)
    whitening[int(settings.f_low * seconds)] *= 0.5**0.5  # half of that bin is in the band

    def whitened(table, name):
        rows = range(len(table))
        strain = whitening * [pycbc_strain(table, k, name, settings, seconds, sky) for k in rows]
        sigma = np.linalg.norm(strain, axis=1)
        return (strain / sigma[:, None]).astype(np.complex64), sigma

    (templates, _), (strain, sigma) = whitened(bank, settings.model), whitened(signals, model)
    size = int(seconds * (settings.sample_rate or 16 * settings.f_upper))
    series = (np.fft.ifft(each * templates.conj(), size, norm="forward") for each in strain)
    return np.array([np.abs(each).max(axis=1) for each in series]), sigma
