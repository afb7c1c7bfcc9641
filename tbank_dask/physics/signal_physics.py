"""What the signals of a check were, and what their models have that the check left out."""

from collections.abc import Iterable
from typing import NotRequired, TypedDict

import numpy as np

from tbank_dask.numerics.arrays import Bools
from tbank_dask.physics.binaries.parameters import IN_PLANE_SPINS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.effects import (
    ECCENTRICITY,
    EFFECTS,
    HIGHER_MODES,
    PRECESSION,
    TIDES,
    effects_of,
)

FLOAT32 = 1e-6  # relative; XML rounds frequencies by less than this
FACE_ON = 1e-6  # the sine of an inclination that counts as none


class SignalPhysics(TypedDict):
    spins: str
    tides: bool
    orientation: str
    orbit: str
    cut_by_f_lower: int
    cut_by_f_final: int
    cut_by_max_duration: NotRequired[bool]
    not_tested: list[str]
    models_not_probed: list[str]


def starts_late(binaries: Binaries, f_low: float) -> Bools:
    """By their own `f_lower`."""
    return binaries.f_lower > f_low * (1 + FLOAT32)


def precessing(binaries: Binaries) -> Bools:
    given = [binaries.column(each.name) for each in IN_PLANE_SPINS if each.name in binaries.columns]
    return np.asarray(np.any(given, axis=0)) if given else np.zeros(len(binaries), bool)


def inclined(binaries: Binaries) -> Bools:
    return np.abs(np.sin(binaries.inclination)) > FACE_ON


def signal_physics(
    signals: Binaries, models: Iterable[str], f_low: float, f_upper: float
) -> SignalPhysics:
    """Ready for JSON. `models` are the run's, of which the paper's own waveforms have none."""
    tested = {
        TIDES: bool(signals.lambda1.any() or signals.lambda2.any()),
        PRECESSION: bool(precessing(signals).any()),
        HIGHER_MODES: bool(inclined(signals).any()),
        ECCENTRICITY: signals.has("eccentricity"),
    }
    aligned = "aligned" if signals.spin1z.any() or signals.spin2z.any() else "none"
    effects = {model: effects_of(model) for model in sorted(set(models) - {""})}
    present = {effect for found in effects.values() for effect in found or ()}
    ends_early = (signals.f_final > 0) & (signals.f_final < f_upper * (1 - FLOAT32))
    return {
        "spins": "precessing" if tested[PRECESSION] else aligned,
        "tides": tested[TIDES],
        "orientation": "inclined" if tested[HIGHER_MODES] else "face on",
        "orbit": "eccentric" if tested[ECCENTRICITY] else "circular",
        "cut_by_f_lower": int(starts_late(signals, f_low).sum()),
        "cut_by_f_final": int(ends_early.sum()),
        "not_tested": [e for e in EFFECTS if e in present and not tested[e]],
        "models_not_probed": [model for model, found in effects.items() if found is None],
    }
