"""Binaries as the templates of a run."""

from typing import Any

import numpy as np

from tbank_dask.numerics.arrays import by_blocks
from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.physics.binaries.inspiral_times import start_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records.tables import NO_LINE, Templates
from tbank_dask.settings import Settings


def templates_at(binaries: Binaries, settings: Settings, stage: int, **columns: Any) -> Templates:
    """Templates that no line placed, in the order given, with these further `columns`."""

    def points(rows: slice) -> Any:
        return points_from_masses(binaries.mass1[rows], binaries.mass2[rows], settings.f_low)

    def starts(rows: slice) -> Any:
        some = binaries[rows]
        start = start_frequency(some, settings.f_low, settings.max_duration)
        return np.where(some.f_lower > 0, some.f_lower, start)

    tau0, tau3 = by_blocks(points, len(binaries)).T
    if not binaries.f_lower.all():
        columns["f_lower"] = by_blocks(starts, len(binaries))
    origin = {"stage": np.full(len(tau0), stage, np.int8), "line": np.full(len(tau0), NO_LINE)}
    return Templates(columns=binaries.columns, tau0=tau0, tau3=tau3, **origin, **columns)
