"""What a model of LAL's depends on, found by changing one thing at a time. Names do not tell."""

from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.physics import parameters
from tbank_dask.physics.boxes import Box
from tbank_dask.physics.models.library import libraries, printing
from tbank_dask.physics.models.names import ALIASES, ECCENTRIC, INSPIRAL

TIDES, PRECESSION, HIGHER_MODES, ECCENTRICITY = EFFECTS = (
    "tides",
    "precession",
    "higher modes",
    "eccentricity",
)
# With aligned spins and the leading mode alone, the inclination only scales a waveform.
CHANGES = {
    TIDES: {"lambda2": 4000.0},
    PRECESSION: {"spin1x": 0.5},
    HIGHER_MODES: {"inclination": 1.0},
    ECCENTRICITY: {"eccentricity": 0.1},
}
# Some models know one kind of binary only. Equal masses would hide the odd modes.
MASSES = ((8.0, 1.4), (1.6, 1.2), (60.0, 20.0))
BAND = 0.002, 0.016  # in units of 1/(total mass): the inspiral, which every model has
BINS = 64
# Of a waveform's norm: a mismatch of 5e-7. Inclination changes IMRPhenomXP by 3e-5, although it has
# only the leading mode; each of the `CHANGES` changes a model that has the effect by about 0.1.
NEGLIGIBLE = 1e-3


@cache
def effects_of(model: str) -> frozenset[str] | None:
    """Those of `EFFECTS` that change the shape of its waveforms; None if LAL makes none here.

    `model` must have passed `check_model`, on some machine: LAL crashes on a few that do not.
    """
    for masses in MASSES:
        if (plain := _shape(model, masses)) is not None:
            changed = {effect: _shape(model, masses, **CHANGES[effect]) for effect in EFFECTS}
            return frozenset(
                effect
                for effect, shape in changed.items()
                if shape is not None
                and np.linalg.norm(shape - np.vdot(plain, shape) * plain) > NEGLIGIBLE
            )
    return None


def _shape(
    model: str,
    masses: tuple[float, float],
    lambda2: float = 0.0,
    spin1x: float = 0.0,
    inclination: float = 0.0,
    eccentricity: float = 0.0,
) -> Any:
    """h₊ with unit norm, or None if LAL refuses. The call for chosen frequencies is circular."""
    lal, simulation = libraries()
    low, high = np.array(BAND) / (sum(masses) * lal.MTSUN_SI)
    step = 2.0 ** np.floor(np.log2(high / BINS))
    options = lal.CreateDict()
    simulation.SimInspiralWaveformParamsInsertTidalLambda2(options, lambda2)
    bodies = *(mass * lal.MSUN_SI for mass in masses), spin1x, 0, 0, 0, 0, 0
    orbit = lal.PC_SI, inclination, 0, 0, eccentricity, 0
    strain = np.empty(0)
    with printing(0), suppress(RuntimeError):
        number = simulation.GetApproximantFromString(ALIASES.get(model, model))
        band = step, low, high, low
        plus = simulation.SimInspiralChooseFDWaveform(*bodies, *orbit, *band, options, number)[0]
        strain = plus.data.data[:BINS]
    norm = np.linalg.norm(strain)
    return np.pad(strain, (0, BINS - len(strain))) / norm if 0 < norm < np.inf else None


def check_spans(model: str, boxes: list[Box]) -> None:
    """Refuse limits on a parameter that the model would ignore."""
    spanned = {each for box in boxes for each, ends in box.ranges.items() if any(ends)}
    if spanned & set(parameters.TIDES) and TIDES not in (effects_of(model) or ()):
        raise InputError(
            f"The region has tides, and {model} has none. Use a model with tides, such as "
            f"{INSPIRAL} or IMRPhenomXAS_NRTidalv3, or leave out the limits on lambda."
        )
    if parameters.ECCENTRICITY in spanned and model != ECCENTRIC:
        raise InputError(
            f"The region has eccentricity, which {model} would ignore. Use {ECCENTRIC}, or leave "
            "out --max-eccentricity."
        )
