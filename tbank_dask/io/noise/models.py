"""Noise models by name: white noise and LALSuite's curves, under the names PyCBC gives them."""

import math
import re
from dataclasses import replace
from types import ModuleType

import numpy as np

from tbank_dask.errors import InputError, require, suggestion
from tbank_dask.io.noise.spectrum import Spectrum, noise_curve
from tbank_dask.physics.noise import MODEL_ROWS, MODELS, NoiseCurve, model_curve

WHITE = "flat_unity"
PREFIX = "SimNoisePSD"
# These share the prefix, but are single noise sources that take an instrument's parameters.
NOT_MODELS = ("", "FromFile", "MirrorTherm", "Quantum", "Seismic", "Shot", "SuspTherm")
BINS_BELOW_BAND = 256  # sets the spacing: fine enough for the steep wall at low frequency
MOST_BINS = 2**20
# What each of LAL's tables covers, in Hz, by the first pattern that the model's name matches. LAL
# extrapolates past them without a word, by up to a hundred orders of magnitude.
TABLE_RANGES = {
    r"GWINC$": (9, 8192),
    r"AdV.*P1200087": (10, 10_000),
    r"aLIGO.*P1200087": (9, 8000),
    r"P1600143|T1800042|T1800044|AdVO4IntermediateT1800545": (5, 5000),
    r"T1600593": (1.0023052, 10_000),
    r"AdV(O3Low|O4)T1800545": (10, 10_000),
    r"KAGRA\d+MpcT1800545": (1, 10_000),
    r"140MpcT1800545": (10.25, 5000),
    r"(175Mpc|aLIGOO3Low)T1800545": (9, 5000),  # the last row is less than a bin short of that
}


def named_curve(name: str, f_low: float, f_upper: float) -> NoiseCurve:
    if name in MODELS:
        return model_curve(name, f_low, f_upper)
    spectrum, notes = _spectrum(name, f_low, f_upper)
    remedy = "Choose another model or band."
    curve = noise_curve(spectrum, "power", f_low, f_upper, remedy, trusted=True)
    return replace(curve, notes=(*curve.notes, *notes))


def table_range(name: str) -> tuple[float, float] | None:
    return next((span for pattern, span in TABLE_RANGES.items() if re.search(pattern, name)), None)


def _spectrum(name: str, f_low: float, f_upper: float) -> tuple[Spectrum, list[str]]:
    if name == WHITE:
        return Spectrum(np.array([f_low, f_upper]), np.ones(2), name), []
    simulation = require("lalsimulation")
    names = [*_model_names(simulation), WHITE]
    if name not in names:
        hint = suggestion(name, [*MODELS, *names])
        raise InputError(
            f"--psd-model {name} is unknown.{hint} The models are {', '.join([*MODELS, *names])}."
        )
    model = getattr(simulation, PREFIX + name)
    if hasattr(simulation, f"{PREFIX}{name}Ptr"):
        frequency = np.geomspace(f_low, f_upper, MODEL_ROWS)
        return Spectrum(frequency, np.array([model(at) for at in frequency]), name), []

    # The other models are tables, which LAL interpolates on to an even grid.
    span = table_range(name)
    if span and not span[0] <= f_low < f_upper <= span[1]:
        raise InputError(
            f"The band, {f_low:g} to {f_upper:g} Hz, reaches beyond {name}, which covers "
            f"{span[0]:.8g} to {span[1]:.8g} Hz. Keep --f-low and --f-upper within that."
        )
    unknown = f"The range of LAL's table for {name} is not known. Check that it spans the band."
    lal = require("lal")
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
    return Spectrum(step * np.arange(size), np.array(series.data.data), name), [] if span else [
        unknown
    ]


def _model_names(simulation: ModuleType) -> list[str]:
    names = (name.removeprefix(PREFIX) for name in dir(simulation) if name.startswith(PREFIX))
    skipped = (*NOT_MODELS, *MODELS)
    return [name for name in names if name not in skipped and not name.endswith("Ptr")]
