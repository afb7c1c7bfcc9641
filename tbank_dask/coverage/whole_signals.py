"""Matches with whole signals, which start at `f_low` however late the templates do.

A signal that is cut as its template is hides the power that the template leaves out.
"""

import numpy as np

from tbank_dask.coverage import nearby
from tbank_dask.coverage.geometry import Geometry
from tbank_dask.numerics.arrays import Floats
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.inspiral_times import start_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.signal_physics import starts_late
from tbank_dask.records import Sample
from tbank_dask.settings import Settings


def with_starts(binaries: Binaries, settings: Settings) -> Binaries:
    """With each start that `max_duration` decides written in its row."""
    if settings.max_duration is None or binaries.f_lower.all():
        return binaries
    start = start_frequency(binaries, settings.f_low, settings.max_duration)
    return binaries.with_columns(f_lower=np.where(binaries.f_lower > 0, binaries.f_lower, start))


def made_whole(signals: Binaries) -> Binaries:
    """Less each one's own start."""
    return signals.with_columns(f_lower=0.0)


def with_whole_matches(
    geometry: Geometry,
    templates: Binaries,
    samples: list[Sample],
    settings: Settings,
    runner: Runner,
) -> list[Sample]:
    """`samples`, each with its `whole_match`. `geometry` has `whole_signals`."""
    joined = Sample.join(samples)
    signals = joined.binaries
    cut = starts_late(with_starts(signals, settings), settings.f_low)
    cut |= settings.optimize_flow is not None
    match: Floats = joined.match.copy()
    if cut.any():
        whole, f_low = made_whole(signals[cut]), settings.f_low
        match[cut] = nearby.fitting_factors(geometry, templates, whole, f_low, runner).match
    parts = np.split(match, np.cumsum([len(sample) for sample in samples[:-1]], dtype=int))
    return [each.with_columns(whole_match=part) for each, part in zip(samples, parts, strict=True)]
