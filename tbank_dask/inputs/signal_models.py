"""Which signals a template could stand for, and which need a review's whole waveforms."""

from contextlib import suppress
from functools import cache

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.inputs import models
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.models import effects as dependence
from tbank_dask.physics.models.effects import ECCENTRICITY, HIGHER_MODES, PRECESSION, TIDES
from tbank_dask.physics.models.names import ECCENTRIC, INSPIRAL
from tbank_dask.physics.models.signals import (
    Signal,
    Unmade,
    check_signal_model,
    precessing_bodies,
    signal_model,
)
from tbank_dask.physics.models.templates import check_model
from tbank_dask.physics.signal_physics import inclined, precessing

# For each effect: what a file has that asks for it, and models that have it.
_ASKING = {
    TIDES: ("tides, in lambda1 and lambda2", f"{INSPIRAL} or IMRPhenomD_NRTidalv2"),
    PRECESSION: ("spins in the orbit's plane", "IMRPhenomXPHM"),
    ECCENTRICITY: ("eccentricity", ECCENTRIC),
}


@cache
def serves_for_templates(name: str) -> bool:
    try:
        check_model(name)
    except InputError:
        return False
    return True


def check_name(name: str, source: str = "--signal-approximant") -> None:
    if not serves_for_templates(name):
        check_signal_model(name, source)


@cache
def effects_of(name: str) -> frozenset[str] | None:
    """As `dependence.effects_of`, for any model that has passed `check_name`."""
    if serves_for_templates(name):
        return dependence.effects_of(name)
    model = signal_model(name)
    has = {
        TIDES: _takes_tides(name),
        PRECESSION: precessing_bodies(name) > 0,
        HIGHER_MODES: model.has_harmonics,
        ECCENTRICITY: model.takes_eccentricity,
    }
    return frozenset(effect for effect, found in has.items() if found)


def _takes_tides(name: str) -> bool:
    for mass1, start in (1.5, 192.0), (8.0, 96.0):  # some models know one kind of binary only
        stars = (Signal(mass1, 1.3, start, start, tides=(0.0, each)) for each in (300.0, 900.0))
        with suppress(Unmade):
            soft, stiff = (signal_model(name).series(star, 2048.0, 256, 128) for star in stars)
            return not np.array_equal(soft, stiff)
    return False


def looks_different_from_the_side(name: str) -> bool:
    return bool({PRECESSION, HIGHER_MODES} & (effects_of(name) or set()))


def need_review(signals: Binaries) -> bool:
    """Whether some of these, each of which names its model, are like no template."""
    if (precessing(signals) | (signals.eccentricity != 0)).any():
        return True
    for name in models.named_models(signals):
        own = signals[signals.approximant == name]
        if not serves_for_templates(name):
            return True
        effects = effects_of(name)
        if (effects is None or HIGHER_MODES in effects) and inclined(own).any():
            return True
        # Only a review finds out whether a model's waveform jumps where the masses are equal.
        if (
            PRECESSION in (effects or ())
            and (own.spin1z != own.spin2z)[own.mass1 == own.mass2].any()
        ):
            return True
    return False


def check_effects(signals: Binaries, source: str) -> None:
    """Refuse what a row has and its model would drop. Each row names its model."""
    rows = {
        TIDES: (signals.lambda1 != 0) | (signals.lambda2 != 0),
        PRECESSION: precessing(signals),
        ECCENTRICITY: signals.eccentricity != 0,
    }
    for effect, asking in rows.items():
        for name in sorted(set(signals.approximant[asking].tolist())):
            if effect not in (effects_of(name) or ()):
                what, usual = _ASKING[effect]
                raise InputError(
                    f"{source} has {what}, and {name} has none. Use a model with {effect}, such "
                    f"as {usual}: --signal-approximant sets it."
                )
