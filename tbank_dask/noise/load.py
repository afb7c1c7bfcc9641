"""The noise curve of a run: from a model, a file, or an object in memory."""

from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.files.input_file import open_source
from tbank_dask.noise.formats import quantity_of_unit, read_spectrum
from tbank_dask.noise.models import model_spectrum
from tbank_dask.noise.spectrum import Spectrum, noise_curve
from tbank_dask.physics.noise import MODELS, NoiseCurve, model_curve
from tbank_dask.settings import Settings


def load_noise(settings: Settings) -> NoiseCurve:
    """The curve that the settings name, checked and cut to the rows that span the band."""
    band = settings.f_low, settings.f_upper
    if settings.psd_model is not None:
        if settings.detector is not None or settings.column is not None:
            raise InputError("--detector and --column pick from a file. Drop them, or --psd-model.")
        if settings.psd_model in MODELS:
            return model_curve(settings.psd_model, *band)
        spectrum = model_spectrum(settings.psd_model, *band)
        return noise_curve(spectrum, "power", *band, remedy="Choose another model or band.")
    path = settings.psd_file or settings.asd_file
    if path is None:
        raise InputError("No noise curve is named. Give --psd-model, --psd-file or --asd-file.")
    source = open_source(path, settings.max_file_mb)
    spectrum = read_spectrum(source, settings.detector, settings.column)
    if settings.psd_file:
        return noise_curve(spectrum, "power", *band, remedy="Give it with --asd-file.")
    return noise_curve(spectrum, "amplitude", *band, remedy="Give it with --psd-file.")


def noise_from(noise: Any, settings: Settings) -> NoiseCurve:
    """The same for arrays, a GWpy, PyCBC or LAL frequency series, or another bank's curve."""
    spectrum = _spectrum(noise)
    quantity = spectrum.holds or "power"
    remedy = "Square it." if quantity == "power" else "Correct its unit."
    return noise_curve(spectrum, quantity, settings.f_low, settings.f_upper, remedy)


def _spectrum(noise: Any) -> Spectrum:
    """Series are known by their attributes, so that none of their packages is imported."""
    if isinstance(noise, NoiseCurve):
        return Spectrum(noise.frequency, noise.psd, noise.name)
    if hasattr(noise, "frequencies") and hasattr(noise, "unit"):
        frequency, holds = noise.frequencies.to_value("Hz"), quantity_of_unit(str(noise.unit))
        return Spectrum(frequency, noise.value, noise.name or "GWpy series", holds=holds)
    if hasattr(type(noise), "sample_frequencies"):
        return Spectrum(noise.delta_f * np.arange(len(noise)), noise.numpy(), "PyCBC series")
    if hasattr(noise, "deltaF") and hasattr(noise, "f0"):
        value = np.asarray(noise.data.data)
        frequency = noise.f0 + noise.deltaF * np.arange(len(value))
        return Spectrum(frequency, value, noise.name or "LAL series")
    try:
        frequency, value = map(np.asarray, noise if len(noise) == 2 else np.asarray(noise).T)
        if frequency.ndim == 1 and frequency.shape == value.shape:
            return Spectrum(frequency, value, "noise array")
    except (TypeError, ValueError):
        pass
    raise InputError(
        "noise must be two arrays (frequency, psd) of one length, an array of shape (N, 2), or a "
        "GWpy, PyCBC or LAL frequency series. A file goes in the settings, as psd_file or asd_file."
    )
