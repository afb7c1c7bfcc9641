"""Add templates where a build's own check found a match under the minimal one."""

import numpy as np

from tbank_dask.banks.joining import joined, templates_at
from tbank_dask.cluster.runner import Runner
from tbank_dask.coverage.geometry import Geometry, Mendable
from tbank_dask.physics.binaries import Binaries
from tbank_dask.records import REPAIR, Bank, Sample, Templates, Verdict

ROUNDS = 8


def mended(
    geometry: Geometry, bank: Bank, review: Verdict, runner: Runner
) -> tuple[Templates, Sample]:
    """The templates, and their deepest holes. The bank's Monte Carlo no longer judges them."""
    settings = bank.settings
    found = [bank.coverage, bank.holes, *review.populations.values(), review.holes]
    lows = Sample.join(found).worst_first()
    sites = _sites(
        geometry, lows[: lows.count_short(settings.min_match)], settings.min_match, runner
    )
    added = templates_at(sites, settings, REPAIR, ellipse=geometry.ellipses(sites))
    templates = joined(bank.templates, added)
    if not bank.holes.count_short(settings.min_match):  # more templates only raise these matches
        return templates, bank.holes.with_columns(template=None)
    # A hole that the placement could not close may be wider than the template at its middle.
    binaries = templates.binaries
    known = geometry.fitting_factors(binaries, lows.binaries, runner)
    return templates, geometry.deepest_holes(binaries, [known], runner)


def _sites(geometry: Geometry, lows: Sample, min_match: float, runner: Runner) -> Binaries:
    """The worst of the `lows` round each template, and so on with those that they leave."""
    sites = lows[:0].binaries
    for _ in range(ROUNDS):
        if not len(lows):
            break
        owner = np.where(lows.template < 0, -1 - np.arange(len(lows)), lows.template)
        first = np.unique(owner, return_index=True)[1]
        new = lows[first].binaries
        new = geometry.as_templates(new) if isinstance(geometry, Mendable) else new
        sites = Binaries.join([sites, new])
        lows = lows[~np.isin(np.arange(len(lows)), first)]
        if len(lows):
            lows = lows[geometry.fitting_factors(sites, lows.binaries, runner).short(min_match)]
    return sites
