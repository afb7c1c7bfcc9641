"""The tables of a check: two banks side by side, the worst signals, and those left out."""

from collections.abc import Iterator, Sequence

import numpy as np

from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import Sample, Verdict
from tbank_dask.records.summary import Comparison
from tbank_dask.report.markup import Listing
from tbank_dask.report.plots import quantities
from tbank_dask.report.plots.quantities import Quantity, is_below, min_match_of
from tbank_dask.report.wording import counted, describe_match, describe_outside, population_label
from tbank_dask.report.wording.phrases import with_error

MOST_LISTED, MOST_HOLES, MOST_UNMADE = 10, 5, 20
FIGURES = {
    "effective_fitting_factor": "Effective fitting factor",
    "effective_fitting_factor_chirp_mass_weighted": "The same, weighted by chirp mass",
    "recovery_fraction": "Recovery fraction",
    "recovery_fraction_chirp_mass_weighted": "The same, weighted by chirp mass",
}


def side_by_side(comparison: Comparison) -> Listing:
    this, other, change = comparison["bank"], comparison["other"], comparison["difference"]

    def measured(label: str, key: str, digits: str) -> list[str]:
        signs = (this, ""), (other, ""), (change, "+")
        return [label, *(with_error(of, key, sign + digits) for of, sign in signs)]

    filters = [
        "Filters in all",
        *(f"{of['filters']:,} ({of['filter'] or 'aligned'})" for of in (this, other)),
        f"{change['filters']:+,}",
    ]
    rows = [
        [
            "Templates that the signals use",
            *(f"{of['templates_used']:,} of {of['templates']:,}" for of in (this, other)),
            f"{change['templates_used']:+,}",
        ],
        *[filters] * bool(this["filter"] or other["filter"]),
        *(measured(label, key, ".4f") for key, label in FIGURES.items()),
        measured("Signals below the minimal match", "share_below", ".2%"),
        ["Worst signal", *(f"{of['worst']:.4f}" for of in (this, other)), ""],
    ]
    caption = (
        f"The other bank is {other['name'] or 'the one given for comparison'}. A difference is "
        "this bank's figure less the other's: what switching to this bank would change. Both met "
        "the same signals, so its standard error is that of the pairs."
    )
    caption += "".join(f" The other bank has {line}." for line in describe_outside(other))
    header = ["", "This bank", "The other bank", "Difference"]
    return Listing("comparison", "Two banks compared", caption, header, [[row] for row in rows])


def worst(verdict: Verdict, templates: Binaries) -> Iterator[Listing]:
    signals, holes = verdict.pooled, verdict.holes[is_below(verdict.holes, verdict)]
    caption = (
        f"The lowest {min(len(signals), MOST_LISTED)} of {counted(len(signals), 'signal')}, each "
        "over the template that matches it best. A template's number is its row in the bank, from "
        "0, as in the match file."
    )
    pairs = _pairs("Signal", _lowest(signals, MOST_LISTED), templates, verdict)
    yield Listing("worst-signals", "The worst signals", caption, *pairs)
    if len(holes):
        caption = (
            f"The lowest {min(len(holes), MOST_HOLES)} of {counted(len(holes), 'hole')}. These "
            "were sought, not drawn at random, so they are not in the effective fitting factor."
        )
        pairs = _pairs("Hole", _lowest(holes, MOST_HOLES), templates, verdict)
        yield Listing("deepest-holes", "The deepest holes", caption, *pairs)


def unmade(verdict: Verdict) -> Listing:
    shown = verdict.unmade[:MOST_UNMADE]
    columns, several = _columns(shown), len(verdict.populations) > 1
    rows = [
        [
            f"{population_label(str(shown.population[at])) if several else 'Row'} {shown.row[at]}",
            *_cells(shown, at, columns),
            str(shown.cause[at]),
        ]
        for at in range(len(shown))
    ]
    caption = (
        f"{counted(len(verdict.unmade), 'signal')} that LAL could not make. They "
        "are in no figure on this page. Rows count from 0."
    )
    if len(shown) < len(verdict.unmade):
        caption += f" These are the first {len(shown)}."
    header, title = ["", *(each.heading for each in columns), "Cause"], "Signals left out"
    return Listing("unmade", title, caption, header, [[row] for row in rows], ends_in_text=True)


def _lowest(sample: Sample, count: int) -> Sample:
    return sample[sample.match.argsort(kind="stable")[:count]]


def _pairs(
    kind: str, signals: Sample, templates: Binaries, verdict: Verdict
) -> tuple[list[str], list[list[list[str]]]]:
    """The header, and for each signal its row and that of its template, where that is known."""
    known = signals.template >= 0
    best = templates[np.where(known, signals.template, 0)]
    columns, groups = _columns(signals, best[known]), []
    for at, wanted in enumerate(min_match_of(signals, verdict)):
        match = describe_match(float(signals.match[at]), wanted)
        groups.append([[kind, match, *_cells(signals, at, columns)]])
        if known[at]:
            groups[-1].append([f"Template {signals.template[at]}", "", *_cells(best, at, columns)])
    return ["", "Match", *(each.heading for each in columns)], groups


def _columns(*tables: Binaries) -> list[Quantity]:
    """The masses, and each other quantity that is not zero throughout."""
    optional = [quantities.SPIN1, quantities.SPIN2, quantities.EFFECTIVE_SPIN]
    optional += quantities.PRECESSING_SPIN, quantities.INCLINATION, quantities.HARMONICS
    present = [each for each in optional if any(each.of(table).any() for table in tables)]
    masses = quantities.MASS1, quantities.MASS2, quantities.CHIRP_MASS
    return [*masses, *present, *quantities.further(*tables)]


def _cells(table: Binaries, at: int, columns: Sequence[Quantity]) -> list[str]:
    """Cells that only a precessing template has, or only a signal, are empty in other tables."""
    of_signals = quantities.PRECESSING_SPIN, quantities.INCLINATION, quantities.HARMONICS
    blank = [each for each in of_signals if not each.of(table).any()]
    return ["" if each in blank else f"{each.of(table)[at]:{each.digits}}" for each in columns]
