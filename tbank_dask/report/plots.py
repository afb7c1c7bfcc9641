"""Every plot of a report, in the order shown."""

from collections.abc import Iterator
from string import ascii_uppercase

from tbank_dask.inputs.bank_under_check import BankUnderCheck
from tbank_dask.records import Bank, Verdict
from tbank_dask.report import curves, maps, projections
from tbank_dask.report.canvas import Plot
from tbank_dask.report.close_ups import close_up
from tbank_dask.report.tiling import Tiling


def all_plots(bank: Bank) -> Iterator[Plot]:
    """One at a time, so that each figure can be freed once it is rendered."""
    yield curves.noise(bank.noise, bank.settings)
    if bank.settings.model is None:
        yield from _tiling_plots(Tiling(bank))
    else:
        templates = bank.templates
        yield from projections.plots(
            templates.binaries, bank.verdict, bank.settings, templates.stage
        )
    yield curves.match_histogram(bank.verdict)
    yield curves.share_below(bank.verdict)
    yield curves.stage_times(bank)


def check_plots(checked: BankUnderCheck, verdict: Verdict) -> Iterator[Plot]:
    yield curves.noise(checked.noise, checked.settings)
    yield from projections.plots(checked.templates, verdict, checked.settings)
    yield curves.match_histogram(verdict)
    yield curves.share_below(verdict)


def _tiling_plots(tiling: Tiling) -> Iterator[Plot]:
    views = tiling.close_ups()
    letters = dict(zip(views, ascii_uppercase, strict=False))
    yield maps.mesh(tiling)
    yield from maps.templates(tiling, {letters[place]: view for place, view in views.items()})
    for place, view in views.items():
        yield close_up(tiling, view, place, letters[place])
    yield maps.low_matches(tiling)
