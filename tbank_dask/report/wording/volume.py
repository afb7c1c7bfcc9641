"""The volume that a bank keeps, and why it loses the rest."""

from collections.abc import Mapping
from typing import Any

from tbank_dask.records.summary import CheckSummary, Findings
from tbank_dask.report.wording.phrases import Rows, is_chosen, labelled, listed, with_error

PLAIN, BY_CHIRP_MASS = "recovery_fraction", "recovery_fraction_chirp_mass_weighted"
SPREADS = {
    "chirp_times": "over chirp times",
    "masses": "over masses",
    "border": "along the border",
    "population": "over the population",
}


def volume_key(summary: Findings) -> str:
    """The one figure of volume that stands for a bank. A population's own weights come first."""
    return BY_CHIRP_MASS if is_chosen(summary) and not summary.get("weighted") else PLAIN


def volume_rows(summary: Findings) -> Rows:
    if summary.get(key := volume_key(summary)) is None:
        return []
    weighted = ", weighted by chirp mass" * (key == BY_CHIRP_MASS)
    return [("Volume kept", f"{with_error(summary, key, '.2%')} {_basis(summary)}{weighted}")]


def _basis(summary: Mapping[str, Any]) -> str:
    own = "signal_file" if summary["signals_seen"] else "masses" * bool(summary["filter"])
    name = summary.get("volume_signals") or own or "chirp_times"
    if name == "population":
        return f"for the population {summary['population']}"
    if name == "signal_file":
        return "with the file's weights" if summary.get("weighted") else "for the listed signals"
    return f"for signals spread {SPREADS[name]}"


def every_figure(figures: Mapping[str, Any], digits: str = ".4f") -> list[str]:
    if figures.get(PLAIN) is None:
        return []
    return [
        f"{key.replace('_', ' ')} {with_error(figures, key, digits)}; weighted by chirp mass "
        f"{with_error(figures, f'{key}_chirp_mass_weighted', digits)}"
        for key in ("effective_fitting_factor", PLAIN)
    ]


def fitting_factor(summary: Findings) -> float:
    """The effective one that a goal is held against: of chosen templates, the lower of two."""
    plain = summary["effective_fitting_factor"] or 0.0
    weighted = summary["effective_fitting_factor_chirp_mass_weighted"] or 0.0
    return min(plain, weighted) if is_chosen(summary) else plain


def describe_loss(summary: CheckSummary) -> str:
    """Empty unless its causes were told apart."""
    spacing: Any = summary["spacing_only"]
    figures: Any = summary
    if spacing is None or figures[key := volume_key(summary)] is None:
        return ""
    total, own = (round(1 - each[key], 4) for each in (figures, spacing))  # so that they add up
    cause = "the spacing of the templates" + " and their few filters" * bool(summary["filter"])
    if not spacing["lacking"]:
        return f"{total:.2%}, all to {cause}: they lack nothing else that the signals have"
    return (
        f"{total:.2%}: {own:.2%} to {cause}, and {total - own:.2%} to physics that they lack "
        f"({listed(spacing['lacking'])})"
    )


def loss_rows(summary: CheckSummary) -> Rows:
    return labelled("Volume lost", [text] if (text := describe_loss(summary)) else [])
