"""What a model of LAL's depends on, found by changing one thing at a time. Names do not tell."""

from functools import cache

from tbank_dask.errors import InputError
from tbank_dask.physics.binaries import parameters
from tbank_dask.physics.models.names import ECCENTRIC, INSPIRAL, lal_models, precessing_bodies
from tbank_dask.physics.models.signals import signal_model
from tbank_dask.physics.region.boxes import Box

TIDES, PRECESSION, HIGHER_MODES, ECCENTRICITY = EFFECTS = (
    "tides",
    "precession",
    "higher modes",
    "eccentricity",
)


@cache
def effects_of(name: str) -> frozenset[str] | None:
    """Those of `EFFECTS` that change the shape of its waveforms; None if LAL makes none here."""
    if name not in lal_models() or (model := signal_model(name)).trouble():
        return None
    has = {
        TIDES: model.takes_tides,
        PRECESSION: precessing_bodies(name) > 0,
        HIGHER_MODES: model.has_harmonics,
        ECCENTRICITY: model.takes_eccentricity,
    }
    return frozenset(effect for effect, found in has.items() if found)


def check_spans(model: str, boxes: list[Box]) -> None:
    """Refuse limits on a parameter that the model would ignore."""
    spanned = {each for box in boxes for each, ends in box.ranges.items() if any(ends)}
    usable = effects_of(model) is not None
    if spanned & set(parameters.SPINS) and usable and not signal_model(model).takes_spin:
        raise InputError(
            f"The region has spin, and {model} has none. Use a model with spin, such as "
            "IMRPhenomD, or leave out the limits on spin."
        )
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
