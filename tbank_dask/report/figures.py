"""Every plot and table of a report, in the order shown."""

from collections.abc import Iterator
from string import ascii_uppercase

from tbank_dask.numerics.arrays import blocks, unrepeated
from tbank_dask.physics.binaries.chirp_times import masses_from_points
from tbank_dask.physics.binaries.table import PARAMETERS, Binaries
from tbank_dask.records import KEPT, Bank, UncheckedBank, Verdict
from tbank_dask.records.summary import CheckSummary
from tbank_dask.report import tables
from tbank_dask.report.markup import Listing
from tbank_dask.report.page import checked_of
from tbank_dask.report.plots import comparison, curves, maps, matches, projections, waveforms
from tbank_dask.report.plots.canvas import Plot
from tbank_dask.report.plots.close_ups import close_up
from tbank_dask.report.tiling import Tiling
from tbank_dask.run.inputs.bank_under_check import BankUnderCheck
from tbank_dask.settings import Settings


def sections_of(subject: Bank | UncheckedBank | Verdict) -> Iterator[Plot | Listing]:
    if isinstance(subject, Verdict):
        return check_sections(checked_of(subject), subject, subject.summary())
    if isinstance(subject, Bank):
        return all_plots(subject)
    return projections.plots(subject.templates.binaries, None, None)


def all_plots(bank: Bank) -> Iterator[Plot | Listing]:
    """One at a time, so that each figure can be freed once it is rendered."""
    settings, verdict, templates = bank.settings, bank.verdict, bank.templates.binaries
    if settings.model is None:
        yield waveforms.noise(bank.noise, settings, _corners(settings))
        yield from _tiling_plots(Tiling(bank))
    else:
        border = projections.mass_border(settings) if settings.has_region else None
        # The signals are uniform in chirp times, so few of them are heavy.
        inside = Binaries.join([*_placed_ends(bank), bank.coverage.binaries])
        yield waveforms.noise(bank.noise, settings, _as_templates(inside, templates))
        # Chosen templates have no stages worth telling apart, but for those kept.
        stage = bank.templates.stage if bank.kept or not settings.is_sampled else None
        yield from projections.plots(templates, settings, border, stage)
        yield waveforms.durations(templates, settings)
        yield matches.low_matches(verdict, border)
        if settings.is_sampled:
            yield matches.effective_fitting_factor(verdict, border)
        yield matches.match_trends(verdict, by_volume=settings.is_sampled)
        yield from tables.worst(verdict, templates) if settings.is_sampled else ()
    yield curves.match_histogram(verdict)
    yield curves.share_below(verdict)
    yield curves.stage_times(bank)


def check_sections(
    checked: BankUnderCheck, verdict: Verdict, summary: CheckSummary
) -> Iterator[Plot | Listing]:
    """What was found comes first, and then what was checked."""
    settings, templates = checked.settings, checked.templates
    border = None if "signal_file" in verdict.populations else projections.mass_border(settings)
    by_volume = summary["effective_fitting_factor"] is not None
    if verdict.other is not None and summary["comparison"]:
        yield tables.side_by_side(summary["comparison"])
        yield from comparison.plots(verdict, verdict.other, border) if by_volume else ()
    if by_volume and (summary["population"] or summary["weighted"]):
        yield matches.lost_volume(verdict, border)
    if by_volume:
        yield matches.effective_fitting_factor(verdict, border)
    yield matches.match_trends(verdict, by_volume=by_volume)
    yield curves.match_histogram(verdict)
    yield curves.share_below(verdict)
    yield matches.low_matches(verdict, border)
    yield from tables.worst(verdict, templates)
    if len(verdict.unmade):
        yield tables.unmade(verdict)
    yield from projections.plots(templates, settings, border)
    yield waveforms.durations(templates, settings)
    # Someone else's templates may lie outside the region, so the signals mark its ends.
    yield waveforms.noise(checked.noise, settings, _as_templates(verdict.pooled, templates))


def _placed_ends(bank: Bank) -> Iterator[Binaries]:
    """Of the templates that were not kept, the lightest and the heaviest in each block."""
    for rows in blocks(len(bank)):
        some = bank.templates[rows]
        if len(placed := (some.stage != KEPT).nonzero()[0]):
            total = (some.mass1 + some.mass2)[placed]
            yield some.binaries[placed[[total.argmin(), total.argmax()]]]


def _corners(settings: Settings) -> Binaries:
    return Binaries.of(*masses_from_points(settings.region.corners(), settings.f_low))


def _as_templates(binaries: Binaries, templates: Binaries) -> Binaries:
    """With just the parameters that the templates have, and their model if they all name one."""
    names, models = (*PARAMETERS, *templates.further, "f_ref"), templates.approximant
    aligned = Binaries(columns={name: binaries.column(name) for name in names})
    return aligned.with_model(models[0]) if (unrepeated(models) == models[0]).all() else aligned


def _tiling_plots(tiling: Tiling) -> Iterator[Plot]:
    views = tiling.close_ups()
    letters = dict(zip(views, ascii_uppercase, strict=False))
    yield maps.mesh(tiling)
    yield from maps.templates(tiling, {letters[place]: view for place, view in views.items()})
    for place, view in views.items():
        yield close_up(tiling, view, place, letters[place])
    yield maps.low_matches(tiling)
