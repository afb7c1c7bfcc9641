"""The strain of some binaries, as a check makes its signals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.files.run_file import override
from tbank_dask.io.noise.load import load_noise, noise_from
from tbank_dask.numerics.arrays import Complexes, Floats, Ints
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.models.signals import SCALE, Unmade, signal_model
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank
from tbank_dask.run.inputs import listed_signals, models, signal_models
from tbank_dask.run.inputs.recorded import column_notes
from tbank_dask.run.lookups.binaries import as_table, usual_model
from tbank_dask.run.sampled_banks.filters import checked_frequencies
from tbank_dask.sampled.grid import Grid, Weight
from tbank_dask.sampled.signals import signals_of, strain_on
from tbank_dask.settings import Settings, setting
from tbank_dask.settings.values import NOISE_KEYS, NOISE_SOURCES

KEYS = (*NOISE_KEYS, "approximant", "own_model", "f_low", "f_upper", "pn_order", "max_file_mb")
OVERHEAD = {"longitude": np.pi / 2, "latitude": np.pi / 2}  # with no polarisation, it sees h₊
MOST_BINS = 2**26  # of a model that LAL makes only at even steps: 1 GB for each polarisation


def waveforms(
    binaries: Any,
    frequencies: Any,
    bank: Bank | None,
    given: Mapping[str, Any],
    noise: Any,
    *,
    whiten: bool,
) -> tuple[Complexes, list[str]]:
    """Shape (binaries, frequencies); and notes."""
    if idle := [key for key in given if key not in KEYS]:
        raise TypeError(f"unexpected keyword argument {idle[0]!r}, which changes no waveform")
    frequency, own = checked_frequencies(frequencies), {}
    if bank is not None:
        own = {key: value for key, value in bank.settings.keywords().items() if key in KEYS}
        own.setdefault("approximant", bank.settings.model or INSPIRAL)
    values = {"f_upper": frequency.max(initial=0.0)} | override(own, given)
    band = f_low, f_upper = [setting(key, values.get(key)) for key in ("f_low", "f_upper")]
    if not 0 < f_low < f_upper:
        raise InputError(
            f"The band, {f_low:g} to {f_upper:g} Hz, is empty. Correct f_low or f_upper."
        )
    table = as_table(binaries)
    name = listed_signals.name_of(table)
    file = listed_signals.read_signals(table, values, sky=False, verbatim=False)
    rows, inside = file.binaries, (frequency >= f_low) & (frequency <= f_upper)
    rising, places = np.unique(frequency[inside], return_inverse=True)
    strain = np.zeros((len(rows), len(frequency)), complex)
    if (model := setting("own_model", values.get("own_model"))) is not None:
        strain[:, inside] = model.strain(rows, rising)[:, places]
    elif len(rising):
        rows = models.named(
            rows, setting("approximant", values.get("approximant")) or usual_model(rows), f_low
        )
        for each in models.named_models(rows):
            listed_signals.check_named(each, name)
        signal_models.check_effects(rows, name, "approximant")
        strain[:, inside] = _of_lal(
            rows, rising, band, setting("pn_order", values.get("pn_order"))
        )[:, places]
    end = np.where(rows.f_final > 0, rows.f_final, np.inf)
    strain *= (frequency >= rows.f_lower[:, None]) & (frequency <= end[:, None])
    strain /= np.where(rows.distance > 0, rows.distance, 1.0)[:, None]
    if whiten:
        keeps_own = bank is not None and noise is None and not given.keys() & NOISE_SOURCES
        curve = _curve(bank.noise if bank and keeps_own else noise, values)
        strain[:, inside] *= np.sqrt(curve.inverse(frequency[inside]) / curve.psd.min())
    elif noise is not None or given.keys() & NOISE_KEYS:
        raise InputError("A noise curve changes a waveform only with whiten=True. Give that too.")
    return strain, column_notes(name, file)


def _of_lal(rows: Binaries, frequency: Floats, band: list[float], pn_order: float) -> Complexes:
    step, numbers = _even_steps(frequency)
    flat = Weight(np.array(band), np.array([0.0, 1.0]), 1.0)  # a grid takes only the band from it
    grid = Grid(flat, step, frequency if numbers is None else numbers)  # type: ignore[arg-type]
    strain = np.zeros((len(rows), len(frequency)), complex)
    for row, signal in enumerate(signals_of(rows.with_columns(**OVERHEAD), band[0], True)):
        model = signal_model(str(rows.approximant[row]), pn_order)
        try:
            if signal.start > frequency[-1]:
                continue
            if numbers is not None:
                strain[row] = strain_on(grid, model, signal)
            elif model.takes_any_frequencies:
                strain[row, frequency >= signal.start] = model.at(
                    signal, frequency[frequency >= signal.start]
                )
            else:
                raise Unmade(f"it makes {model.name} only at multiples of one step in frequency")
        except Unmade as cause:
            raise InputError(
                f"LAL cannot make the binary with {rows.describe(row)}: {cause}."
            ) from None
    strain /= SCALE
    return strain


def _even_steps(frequency: Floats) -> tuple[float, Ints | None]:
    """A step of which all these rising frequencies are multiples, and which multiples; or None."""
    step = float(np.diff(frequency, prepend=0).min())
    numbers = np.rint(frequency / step)
    step = float(frequency[-1] / numbers[-1])  # with less rounding than a difference has
    even = numbers[-1] <= MOST_BINS and np.allclose(frequency / step, numbers, rtol=0, atol=1e-6)
    return (step, numbers.astype(int)) if even else (1.0, None)


def _curve(noise: Any, values: Mapping[str, Any]) -> NoiseCurve:
    own = {key: values[key] for key in (*NOISE_KEYS, "f_low", "f_upper") if key in values}
    settings = Settings(**own, min_mass=1, max_mass=1)  # a curve does not depend on the region
    return load_noise(settings) if noise is None else noise_from(noise, settings)
