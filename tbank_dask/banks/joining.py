"""One table from the templates that a bank has and those that are added to it."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.banks.columns import template_hashes
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.chirp_times import points_from_masses
from tbank_dask.physics.waveforms import start_frequency
from tbank_dask.records import KEPT, NO_LINE, Templates
from tbank_dask.settings import Settings


def templates_at(
    binaries: Binaries, settings: Settings, stage: int, ellipse: Floats, **labels: Any
) -> Templates:
    """Templates that no line placed, in the order given."""
    tau0, tau3 = points_from_masses(binaries.mass1, binaries.mass2, settings.f_low).T
    columns = dict(binaries.columns)
    if not binaries.f_lower.all():
        start = start_frequency(binaries.parameters, settings.f_low, settings.max_duration)
        columns["f_lower"] = np.where(binaries.f_lower > 0, binaries.f_lower, start)
    origin = {"stage": np.full(len(tau0), stage, np.int8), "line": np.full(len(tau0), NO_LINE)}
    return Templates(tau0=tau0, tau3=tau3, ellipse=ellipse, **origin, **columns, **labels)


def joined(present: Templates, added: Templates) -> Templates:
    """By rising tau0. Kept templates keep their ids, and all others are numbered on from them."""
    columns = {
        each.name: np.concatenate([getattr(part, each.name) for part in (present, added)])
        for each in fields(Templates)
    }
    order = columns["tau0"].argsort(kind="stable")
    whole = Templates(**{name: values[order] for name, values in columns.items()})
    kept = whole.stage == KEPT
    numbers = whole.template_id[kept].max(initial=-1) + np.cumsum(~kept)
    # A kept template with a start or a model of its own may lie just where a new one is needed.
    hashes = template_hashes(whole)
    clash = ~kept & np.isin(hashes, hashes[kept])
    own = np.where(clash, hashes ^ numbers, whole.template_hash)
    return replace(whole, template_id=np.where(kept, whole.template_id, numbers), template_hash=own)
