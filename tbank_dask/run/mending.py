"""A build's own check: holes are sought and closed, and then fresh signals judge the bank."""

from dataclasses import replace

from tbank_dask.coverage.geometry import Chosen, Geometry, Mendable, Timer
from tbank_dask.coverage.populations import NAMES, fresh_seed
from tbank_dask.coverage.verdict import lowest, matched
from tbank_dask.io.banks.joining import joined
from tbank_dask.numerics.runner import Runner
from tbank_dask.records import REPAIR, Bank, Sample
from tbank_dask.records.placed import templates_at

MOST_ATTEMPTS = 5  # then the bank fails, if it still has a hole


def checked(geometry: Geometry, bank: Bank, runner: Runner, timed: Timer) -> Bank:
    """With its Monte Carlo and its deepest holes.

    Signals that are under the match are mended too. New ones then take their place.
    """
    settings = bank.settings
    if not isinstance(geometry, Mendable):
        return _topped_up(geometry, bank, runner, timed)
    lows = None
    for attempt in range(MOST_ATTEMPTS):
        with timed("mending" if attempt else "holes"):
            added, holes = geometry.mend(bank.templates.binaries, lows, attempt, runner)
        templates = joined(bank.templates, templates_at(added, settings, REPAIR))
        with timed("coverage"):
            seed = fresh_seed(settings.seed, attempt)
            drawn = {
                name: geometry.draw(name, settings.signals, seed, None, None) for name in NAMES
            }
            drawn["holes"] = lowest(Sample.join([bank.holes, holes]), settings.min_match).binaries
            samples = matched(geometry, templates.binaries, drawn, runner)
        holes = samples.pop("holes").worst_first()
        bank = replace(bank, templates=templates, coverage=samples["chirp_times"], holes=holes)
        if bank.verdict.passed and replace(bank.verdict, populations=samples).passed:
            break
        lows = Sample.join([holes, *samples.values()]).worst_first()
        lows = lows[: lows.count_short(settings.min_match)]
        bank = replace(bank, holes=lowest(Sample.join([holes, lows]), settings.min_match))
    return bank


def _topped_up(geometry: Geometry, bank: Bank, runner: Runner, timed: Timer) -> Bank:
    """With its Monte Carlo, which is drawn anew if chosen templates have had to be added to."""
    settings = bank.settings
    name = "masses" if settings.filter else "chirp_times"
    for attempt in range(MOST_ATTEMPTS):
        with timed("coverage"):
            seed = fresh_seed(settings.seed, attempt)
            signals = geometry.draw(name, settings.signals, seed, None, None)
            coverage = geometry.fitting_factors(bank.templates.binaries, signals, runner)
        bank = replace(bank, coverage=coverage)
        if bank.verdict.passed or not isinstance(geometry, Chosen) or attempt == MOST_ATTEMPTS - 1:
            break
        with timed("mending"):
            added = geometry.top_up(bank.templates.binaries, coverage, attempt + 1, runner)
        if not len(added):
            break
        templates = joined(bank.templates, templates_at(added, settings, REPAIR))
        bank = replace(bank, templates=templates)
    return bank
