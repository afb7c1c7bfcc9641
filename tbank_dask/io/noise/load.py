"""The noise curve of a run: from a model, files, strain, or an object in memory."""

import os
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.files.input_file import Source, open_source
from tbank_dask.io.files.patterns import Entry, per_detector
from tbank_dask.io.noise.detectors import detector_list, distinct, harmonic_mean, pick
from tbank_dask.io.noise.formats import Choice, read_spectrum
from tbank_dask.io.noise.hdf5 import quantity_of_unit
from tbank_dask.io.noise.models import named_curve
from tbank_dask.io.noise.spectrum import Spectrum, noise_curve, time_series
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.settings import Settings


def load_noise(settings: Settings) -> NoiseCurve:
    """The curve that the settings name, checked and cut to the rows that span the band."""
    band = settings.f_low, settings.f_upper
    if settings.psd_model is not None:
        if settings.detector is not None or settings.column is not None:
            raise InputError("--detector and --column pick from a file. Drop them, or --psd-model.")
        return named_curve(settings.psd_model, *band)
    files = settings.psd_file or settings.asd_file or settings.strain_file
    if files is None:
        raise InputError(
            "No noise curve is named. Give --psd-model, --psd-file, --asd-file or --strain-file."
        )
    entries, own_files = _entries(files, settings.detector)
    if settings.strain_file:
        from tbank_dask.io.strain.estimate import strain_curves

        return harmonic_mean(strain_curves(entries, own_files, settings), *band)
    opened = cache(lambda path: open_source(path, settings.max_file_mb))  # a pipe reads only once
    curves = []
    for detector, path in entries:
        curve = _file_curve(opened(path), Choice(detector, settings.column, own_files), settings)
        curves.append(replace(curve, name=f"{detector}:{curve.name}") if own_files else curve)
    return harmonic_mean(curves, *band)


def _entries(files: str, detector: str | None) -> tuple[list[Entry], bool]:
    """Each detector with its file, and whether the files were given as the detectors' own."""
    entries = [(whose, os.path.expanduser(path)) for whose, path in per_detector(files)]
    wanted = detector_list(detector)
    labels = distinct([whose for whose, _ in entries if whose])
    if not labels:
        return [(name, entries[0][1]) for name in wanted] or entries, False
    if not all(path for _, path in entries):
        raise InputError(f"{files} lacks a file after a detector. Write H1:FILE, with no blank.")
    return [entries[pick(files, labels, name, "file")] for name in wanted] or entries, True


def _file_curve(source: Source, choice: Choice, settings: Settings) -> NoiseCurve:
    spectrum = read_spectrum(source, choice)
    band = settings.f_low, settings.f_upper
    try:
        if settings.psd_file:
            return noise_curve(spectrum, "power", *band, remedy="Give it with --asd-file.")
        return noise_curve(spectrum, "amplitude", *band, remedy="Give it with --psd-file.")
    except InputError as error:
        if len(spectrum.value) and spectrum.oscillates:
            raise time_series(source.path) from error
        raise


def noise_from(noise: Any, settings: Settings) -> NoiseCurve:
    """The same for arrays, a GWpy, PyCBC or LAL frequency series, or another bank's curve."""
    spectrum = _spectrum(noise)
    quantity = spectrum.holds or "power"
    remedy = "Square it." if quantity == "power" else "Correct its unit."
    # A bank's curve was judged when it was read, by rows outside the band that it no longer has.
    trusted = isinstance(noise, NoiseCurve)
    return noise_curve(spectrum, quantity, settings.f_low, settings.f_upper, remedy, trusted)


def _spectrum(noise: Any) -> Spectrum:
    """Series are known by their attributes, so that none of their packages is imported."""
    if isinstance(noise, NoiseCurve):
        return Spectrum(noise.frequency, noise.psd, noise.name)
    if any(hasattr(type(noise), name) for name in ("times", "deltaT")) or (
        hasattr(type(noise), "sample_times") and not hasattr(type(noise), "sample_frequencies")
    ):
        raise InputError(
            "noise is a time series. Pass its power spectral density, or save it as HDF5 and name "
            "the file in the settings, as strain_file."
        )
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
