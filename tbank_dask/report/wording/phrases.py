"""Counts, matches, samples and places, each in a few words."""

from collections.abc import Mapping
from typing import Any, cast

from tbank_dask.records.summary import (
    ComparedBank,
    Findings,
    Holes,
    Place,
    SampleFigures,
    Share,
    WholeFigures,
)

Rows = list[tuple[str, str]]  # a row with no label goes on from the one before


def labelled(label: str, lines: list[str]) -> Rows:
    return [("" if at else label, line) for at, line in enumerate(lines)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def with_error(figures: Mapping[str, Any], key: str, digits: str = ".4f") -> str:
    if figures[key] is None:
        return "not measured"
    error = figures[f"{key}_error"]
    return f"{figures[key]:{digits}}" + (
        "" if error is None else f" ± {error:{digits.lstrip('+')}}"
    )


def describe_match(match: float, min_match: float) -> str:
    """Four decimals, or as many more as show on which side of the minimal match it lies."""
    texts = (f"{match:.{digits}f}" for digits in range(4, 17))
    return next((t for t in texts if (float(t) < min_match) == (match < min_match)), repr(match))


def describe_min_match(settings: dict[str, Any]) -> str:
    rule = settings.get("min_match_rule")
    return f"'{rule}'" if rule else f"{settings['min_match']:g}"


def describe_size(bank: Findings | ComparedBank) -> str:
    filters = f" with {counted(bank['filters'], 'filter')} ({bank['filter']})"
    return counted(bank["templates"], "template") + filters * bool(bank["filter"])


def population_label(name: str) -> str:
    return name.replace("_", " ").capitalize()


def is_chosen(summary: Findings) -> bool:
    """Whether it is judged as a bank that was chosen from candidates."""
    return bool(summary["settings"].keys() & {"filter", "signal_file"})


def measured_whole(summary: Findings) -> WholeFigures | None:
    whole = summary["whole_signals"]
    return cast(WholeFigures, whole) if whole and whole["measured"] else None


def describe_share(share: Share) -> str:
    return with_error(share, "share_below", ".2%")


def describe_sample(sample: SampleFigures) -> str:
    return (
        f"{sample['below']:,} of {sample['signals']:,} below ({describe_share(sample)}), "
        f"worst {sample['worst']:.4f}, 99% reach {sample['effective_min_match']:.4f}"
    )


def describe_holes(holes: Holes | None, *, spins: bool) -> str:
    if holes is None:
        return "not sought"
    place, below = (
        describe_place(holes, spins=spins),
        f"{holes['below']:,}" if holes["below"] else "none",
    )
    text = f"{below} below, worst {holes['worst']:.4f} at {place}"
    if (hole := holes["furthest_below"]) and hole["worst"] != holes["worst"]:
        text += (
            f"; furthest below its zone's {hole['min_match']:g} is {hole['worst']:.4f} at "
            f"{describe_place(hole, spins=spins)}"
        )
    return text


def describe_place(sample: Place, *, spins: bool) -> str:
    """Where a sample's worst match lies."""
    (mass1, mass2), (spin1, spin2) = sample["worst_masses"], sample["worst_spins"]
    parts = [f"masses {mass1:.5g} and {mass2:.5g}"]
    chi_p = sample["worst_chi_p"]
    parts += [f"{'aligned ' * bool(chi_p)}spins {spin1:.3f} and {spin2:.3f}"] * spins
    if chi_p:
        parts.append(f"precessing spin {chi_p:.2f}")
    if inclination := sample["worst_inclination"]:
        parts.append(f"inclination {inclination:.2f} rad")
    return ", ".join(parts + [f"{name} {x:.4g}" for name, x in sample["worst_further"].items()])


def describe_outside(bank: ComparedBank) -> list[str]:
    """A line if a compared bank loses signals that it was perhaps never meant to cover."""
    counts = ", ".join(f"{count:,} in {name}" for name, count in bank["outside"].items())
    return [f"signals below that lie outside the range of its templates: {counts}"] * bool(counts)
