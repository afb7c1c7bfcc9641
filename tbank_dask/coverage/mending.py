"""Add templates where a build's own check found a match under the minimal one."""

import numpy as np

from tbank_dask.banks.joining import joined, templates_at
from tbank_dask.cluster.runner import Runner
from tbank_dask.coverage.geometry import Geometry, Mendable
from tbank_dask.physics.binaries import Binaries
from tbank_dask.records import REPAIR, Bank, Sample, Templates, Verdict
from tbank_dask.settings import Settings

ROUNDS = 8
FEW_MENDED = 1e-4  # of a bank; a check that found no more holes than this is not worth repeating,
SHALLOW = 1.03  # unless one had more than this, times the mismatch allowed


def found_deep_hole(review: Verdict) -> bool:
    """A search finds only some of a bank's narrow holes, so one that was deep points to more."""
    holes = review.holes
    return bool((1 - holes.match > SHALLOW * (1 - holes.wanted(review.min_match))).any())


def worth_checking_again(review: Verdict, added: int) -> bool:
    return added >= FEW_MENDED * review.templates or found_deep_hole(review)


def mended(
    geometry: Geometry, bank: Bank, review: Verdict, runner: Runner
) -> tuple[Templates, Sample]:
    """The templates, and their deepest holes. The bank's Monte Carlo no longer judges them."""
    settings = bank.settings
    found = [bank.coverage, bank.holes, *review.populations.values(), review.holes]
    lows = Sample.join(found).worst_first()
    templates = _with_more(geometry, bank.templates, lows, settings, runner)
    if not bank.holes.count_short(settings.min_match):  # more templates only raise these matches
        return templates, bank.holes.with_columns(template=None)
    # A hole that the placement could not close may be wider than the template at its middle.
    known = geometry.fitting_factors(templates.binaries, lows.binaries, runner)
    holes = geometry.deepest_holes(templates.binaries, [known], runner)
    # Each search of a very large bank finds a few more, which must not count as left open.
    if 0 < holes.count_short(settings.min_match) < FEW_MENDED * len(templates):
        templates = _with_more(geometry, templates, holes, settings, runner)
        holes = geometry.fitting_factors(templates.binaries, holes.binaries, runner).worst_first()
    return templates, holes


def _with_more(
    geometry: Geometry, templates: Templates, lows: Sample, settings: Settings, runner: Runner
) -> Templates:
    """`lows` come worst first."""
    short = lows[: lows.count_short(settings.min_match)]
    sites = _sites(geometry, short, settings.min_match, runner)
    added = templates_at(sites, settings, REPAIR, ellipse=geometry.ellipses(sites))
    return joined(templates, added)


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
