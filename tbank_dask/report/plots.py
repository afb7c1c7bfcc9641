"""Every plot of a report, in the order shown."""

from collections.abc import Iterator
from string import ascii_uppercase

from tbank_dask.records import Bank
from tbank_dask.report import curves, maps
from tbank_dask.report.canvas import Plot
from tbank_dask.report.close_ups import close_up
from tbank_dask.report.tiling import Tiling


def all_plots(bank: Bank) -> Iterator[Plot]:
    """One at a time, so that each figure can be freed once it is rendered."""
    tiling = Tiling(bank)
    views = tiling.close_ups()
    letters = dict(zip(views, ascii_uppercase, strict=False))
    yield curves.noise(tiling)
    yield maps.mesh(tiling)
    yield from maps.templates(tiling, {letters[place]: view for place, view in views.items()})
    for place, view in views.items():
        yield close_up(tiling, view, place, letters[place])
    yield maps.low_matches(tiling)
    yield curves.match_histogram(bank)
    yield curves.share_below(bank)
    yield curves.stage_times(bank)
