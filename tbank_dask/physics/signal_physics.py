"""What the signals of a check were, and what their models have that the check left out."""

from collections.abc import Iterable
from typing import Any

from tbank_dask.arrays import Bools
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.dependence import EFFECTS, TIDES, effects_of

FLOAT32 = 1e-6  # relative; XML rounds frequencies by less than this


def starts_late(binaries: Binaries, f_low: float) -> Bools:
    """By their own `f_lower`."""
    return binaries.f_lower > f_low * (1 + FLOAT32)


def signal_physics(
    signals: Binaries, models: Iterable[str], f_low: float, f_upper: float
) -> dict[str, Any]:
    """Ready for JSON. `models` are the run's, of which the paper's own waveforms have none."""
    tides = bool(signals.lambda1.any() or signals.lambda2.any())
    effects = {model: effects_of(model) for model in sorted(set(models) - {""})}
    present = {effect for found in effects.values() for effect in found or ()}
    ends_early = (signals.f_final > 0) & (signals.f_final < f_upper * (1 - FLOAT32))
    return {
        "spins": "aligned" if signals.spin1z.any() or signals.spin2z.any() else "none",
        "tides": tides,
        "orientation": "face on",
        "orbit": "circular",
        "cut_by_f_lower": int(starts_late(signals, f_low).sum()),
        "cut_by_f_final": int(ends_early.sum()),
        "not_tested": [e for e in EFFECTS if e in present and not (e == TIDES and tides)],
        "models_not_probed": [model for model, found in effects.items() if found is None],
    }
