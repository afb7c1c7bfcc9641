"""Noise models by name: white noise and LALSuite's curves, under the names PyCBC gives them."""

import math
from types import ModuleType

import numpy as np

from tbank_dask.errors import InputError, suggestion
from tbank_dask.extras import require
from tbank_dask.noise.spectrum import Spectrum
from tbank_dask.physics.noise import MODEL_ROWS, MODELS

WHITE = "flat_unity"
PREFIX = "SimNoisePSD"
# These share the prefix, but are single noise sources that take an instrument's parameters.
NOT_MODELS = ("", "FromFile", "MirrorTherm", "Quantum", "Seismic", "Shot", "SuspTherm")
BINS_BELOW_BAND = 256  # sets the spacing: fine enough for the steep wall at low frequency
MOST_BINS = 2**20


def model_spectrum(name: str, f_low: float, f_upper: float) -> Spectrum:
    if name == WHITE:
        return Spectrum(np.array([f_low, f_upper]), np.ones(2), name)
    try:
        simulation = require("lalsimulation", "lal")
    except InputError as error:
        raise InputError(
            f"--psd-model {name} is not built in, as {' and '.join(MODELS)} are."
            f"{suggestion(name, MODELS)} Is it one of LALSuite's? {error}"
        ) from error
    names = [*_model_names(simulation), WHITE]
    if name not in names:
        hint = suggestion(name, [*MODELS, *names])
        raise InputError(
            f"--psd-model {name} is unknown.{hint} The models are {', '.join([*MODELS, *names])}."
        )
    model = getattr(simulation, PREFIX + name)
    if hasattr(simulation, f"{PREFIX}{name}Ptr"):
        frequency = np.geomspace(f_low, f_upper, MODEL_ROWS)
        return Spectrum(frequency, np.array([model(at) for at in frequency]), name)

    # The other models are tables, which LAL interpolates on to an even grid.
    lal = require("lal", "lal")
    step = 2.0 ** math.floor(math.log2(max(f_low / BINS_BELOW_BAND, f_upper / MOST_BINS)))
    size = math.ceil(f_upper / step) + 2  # LAL zeroes the last bin
    series = lal.CreateREAL8FrequencySeries(name, 0, 0, step, lal.DimensionlessUnit, size)
    try:
        model(series, max(f_low - step, step))
    except (TypeError, RuntimeError) as error:
        raise InputError(
            f"LALSuite cannot make --psd-model {name} from its name alone ({error}). "
            "Save the curve to a file and give --psd-file."
        ) from error
    return Spectrum(step * np.arange(size), np.array(series.data.data), name)


def _model_names(simulation: ModuleType) -> list[str]:
    names = (name.removeprefix(PREFIX) for name in dir(simulation) if name.startswith(PREFIX))
    skipped = (*NOT_MODELS, *MODELS)
    return [name for name in names if name not in skipped and not name.endswith("Ptr")]
