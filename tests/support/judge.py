"""Fitting factors by PyCBC alone, from an exported bank: each template as a search makes it."""

import warnings

import h5py
import numpy as np
from pycbc.filter import match
from pycbc.types import FrequencySeries
from pycbc.waveform import get_fd_waveform

import tbank_dask

PASSED_ON = ("mass1", "mass2", "spin1z", "spin2z", "lambda1", "lambda2", "eccentricity", "f_ref")


class Judge:
    def __init__(self, bank, folder, delta_f=1 / 16):
        with warnings.catch_warnings(action="ignore"):  # on what the pipelines take
            (path,) = tbank_dask.export(bank, folder / "judged.hdf")
        with h5py.File(path) as file:
            self.columns = {name: values[()] for name, values in file.items()}
        self.settings, self.delta_f = bank.settings, delta_f
        self.length = int(4 * bank.settings.f_upper / delta_f) + 1
        at, noise = np.log(np.maximum(np.arange(self.length), 1) * delta_f), bank.noise
        psd = np.exp(np.interp(at, np.log(noise.frequency), np.log(noise.psd * 1e40)))
        self.psd = FrequencySeries(psd, delta_f=delta_f)

    def waveform(self, values, model, f_lower):
        model = "TaylorF2" if model == "SPAtmplt" else model
        wave = get_fd_waveform(approximant=model, delta_f=self.delta_f, f_lower=f_lower, **values)[
            0
        ]
        wave.resize(self.length)
        return wave * 1e20

    def template(self, row):
        values = {name: self.columns[name][row] for name in PASSED_ON if name in self.columns}
        model, f_lower = self.columns["approximant"][row].decode(), self.columns["f_lower"][row]
        return self.waveform(values, model, f_lower)

    def matches(self, sample, starts=None):
        """Of each signal with the template that tbank names, which bounds its fitting factor."""
        settings, found = self.settings, []
        for row in range(len(sample)):
            values = {name: float(sample.column(name)[row]) for name in PASSED_ON}
            model = str(sample.approximant[row]) or settings.model
            signal = self.waveform(values, model, settings.f_low if starts is None else starts[row])
            band = self.psd, settings.f_low, settings.f_upper
            template = self.template(sample.template[row])
            found.append(match(signal, template, *band, subsample_interpolation=True)[0])
        return np.array(found)
