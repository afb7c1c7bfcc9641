"""How much of a bank's loss is its spacing, and how much is physics that its templates lack.

Each signal is made again as a template would be: with its model, and with no parameter that the
templates lack. What the bank loses of those is due to its spacing. Both count for the volume of
the true signal, so the two losses differ only by the physics.
"""

from dataclasses import replace

import numpy as np

from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.parameters import EXTRINSIC, IN_PLANE_SPINS, SPINS, TIDES
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models import effects
from tbank_dask.physics.models.names import ALIASES, INSPIRAL
from tbank_dask.physics.signal_physics import inclined
from tbank_dask.records import Sample, Verdict
from tbank_dask.records.verdict import Spacing
from tbank_dask.run.checking import review_bank, reviewed_sample
from tbank_dask.run.inputs import models, signal_models
from tbank_dask.run.inputs.bank_under_check import BankUnderCheck
from tbank_dask.run.pipeline import ONE_BLAS_THREAD

COLUMNS = {
    effects.PRECESSION: [each.name for each in IN_PLANE_SPINS],
    "spin": [each.name for each in SPINS],
    effects.TIDES: [each.name for each in TIDES],
    effects.ECCENTRICITY: ["eccentricity"],
}


@ONE_BLAS_THREAD
def with_spacing(verdict: Verdict, runner: Runner) -> Verdict:
    """With its `spacing`. A model of the user's own makes no other signals to compare with."""
    checked: BankUnderCheck = verdict.checked
    if verdict.spacing is not None or checked.settings.own_model is not None:
        return verdict
    signals = verdict.headline
    like_templates, lacking = _like_templates(checked, signals)
    if lacking:
        bank = review_bank(checked, checked.templates, verdict.filter)
        found = reviewed_sample(replace(checked, swapped=None), bank, like_templates, runner)[0]
        # What the templates' model cannot make at all is lost to physics.
        signals = signals.with_columns(match=np.nan_to_num(found.match, nan=1.0))
    return replace(verdict, spacing=Spacing(signals, lacking))


def _like_templates(checked: BankUnderCheck, sample: Sample) -> tuple[Binaries, list[str]]:
    """The signals as templates would have them, and in words what that took away."""
    settings, templates, kind = checked.settings, checked.templates, checked.filters[0]
    model = settings.model or INSPIRAL
    of_signals = checked.signal_approximant or settings.approximant or model
    signals = models.named(sample.binaries, of_signals, settings.f_low)
    # Where the models differ within a bank, each signal takes its best template's.
    best = models.named(templates[np.maximum(sample.template, 0)], model).approximant
    own = signals.with_model(model if kind else best)
    absent = {what: names for what, names in COLUMNS.items() if not any(map(templates.has, names))}
    lacking = [what for what, names in absent.items() if any(map(signals.has, names))]
    if _has_higher_modes(signals[inclined(signals)]) and not (kind and _has_higher_modes(own)):
        lacking.append(effects.HIGHER_MODES)
    unusual = {
        column
        for name in models.named_models(signals)
        for column in signal_models.unusual_columns(
            signals[signals.approximant == name], name, settings.pn_order
        )
    }
    lacking += [f"the signals' {column}" for column in sorted(unusual)]
    if others := _other_models(signals, own):
        lacking.append(f"{'any other' if lacking else 'the'} difference from {others}")
    dropped = [name for names in absent.values() for name in names]
    dropped += [*unusual, *(each.name for each in EXTRINSIC if not kind)]
    return own.with_columns(**dict.fromkeys(dropped)), lacking


def _has_higher_modes(binaries: Binaries) -> bool:
    found = (effects.effects_of(name) or () for name in models.named_models(binaries))
    return any(effects.HIGHER_MODES in each for each in found)


def _other_models(signals: Binaries, own: Binaries) -> str:
    pairs = set(zip(signals.approximant.tolist(), own.approximant.tolist(), strict=True))
    names = {a for a, b in pairs if ALIASES.get(a, a) != ALIASES.get(b, b)}
    return " and ".join(sorted(names))
