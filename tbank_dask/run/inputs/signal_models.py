"""Which signals a template could stand for, and which need a review's whole waveforms."""

from functools import cache

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Bools
from tbank_dask.physics.binaries.parameters import MODE_BITS, ORDERS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.effects import (
    ECCENTRICITY,
    HIGHER_MODES,
    PRECESSION,
    TIDES,
    effects_of,
)
from tbank_dask.physics.models.names import ALIASES, ECCENTRIC, INSPIRAL, has_no_reference
from tbank_dask.physics.models.signals import (
    HIGHEST_PHASE_ORDER,
    signal_model,
)
from tbank_dask.physics.models.templates import check_model
from tbank_dask.physics.signal_physics import FLOAT32, inclined, precessing
from tbank_dask.run.inputs import models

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


def looks_different_from_the_side(name: str) -> bool:
    return bool({PRECESSION, HIGHER_MODES} & (effects_of(name) or set()))


def need_review(signals: Binaries, pn_order: float = 3.5) -> bool:
    """Whether some of these, each of which names its model, are like no template."""
    if evolving(signals).any():
        return True
    for name in models.named_models(signals):
        own = signals[signals.approximant == name]
        if not serves_for_templates(name) or unusual_columns(own, name, pn_order):
            return True
        if HIGHER_MODES in (effects_of(name) or ()) and inclined(own).any():
            return True
    return False


def evolving(signals: Binaries) -> Bools:
    """The rows whose spins or eccentricity depend on the frequency."""
    return precessing(signals) | (signals.eccentricity != 0)


def unusual_columns(signals: Binaries, model: str, pn_order: float) -> list[str]:
    """The columns that make these signals of one model differ from its templates."""
    found = [each.name for each in (*ORDERS, MODE_BITS) if signals.has(each.name)]
    usual = 2 * pn_order if ALIASES.get(model, model) == INSPIRAL else HIGHEST_PHASE_ORDER
    phase = np.minimum(signals.phase_order, HIGHEST_PHASE_ORDER)
    idle = {"phase_order": bool(np.isin(phase, (-1, usual)).all())}
    if "amplitude_order" in found and (signals.amplitude_order <= 0).all():
        # Many files have 0 here for want of a value, and most models have no such order.
        newtonian = tuple(0 if each.name == "amplitude_order" else -1 for each in ORDERS)
        idle["amplitude_order"] = not signal_model(model).heeds(orders=newtonian)
    turned = signals.long_asc_nodes[inclined(signals)].any()
    return [name for name in found if not idle.get(name)] + ["long_asc_nodes"] * bool(turned)


def check_effects(signals: Binaries, source: str, flag: str = "--signal-approximant") -> None:
    """Refuse what a row has and its model would drop. Each row names its model; `flag` sets it."""
    rows = {
        TIDES: (signals.lambda1 != 0) | (signals.lambda2 != 0),
        PRECESSION: precessing(signals),
        ECCENTRICITY: signals.eccentricity != 0,
    }
    for effect, asking in rows.items():
        for name in models.named_models(signals[asking]):
            if effect not in (effects_of(name) or ()):
                what, usual = _ASKING[effect]
                raise InputError(
                    f"{source} has {what}, and {name} has none. Use a model with {effect}, such "
                    f"as {usual}: {flag} sets it."
                )
    for name in models.named_models(signals[(signals.spin1z != 0) | (signals.spin2z != 0)]):
        if not signal_model(name).takes_spin:
            raise InputError(
                f"{source} has spin, and {name} has none. Use a model with spin, such as "
                f"IMRPhenomD: {flag} sets it."
            )


def check_references(signals: Binaries, f_low: float, source: str) -> None:
    """Refuse an `f_ref` at which a model could give its parameters only by starting too late."""
    late = signals.f_ref > np.maximum(signals.f_lower, f_low) * (1 + FLOAT32)
    for name in filter(has_no_reference, models.named_models(signals[late & evolving(signals)])):
        raise InputError(
            f"{source} has an f_ref above a signal's start, and {name} takes its spins and "
            "eccentricity only at its start. Give them there, or use another model."
        )
