"""The figures of a bank in words, for the terminal and for the page."""

from dataclasses import fields
from typing import Any

from tbank_dask.errors import flag
from tbank_dask.settings import Settings

Rows = list[tuple[str, str]]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_match(match: float, min_match: float) -> str:
    """Four decimals, or as many more as show on which side of the minimal match it lies."""
    texts = (f"{match:.{digits}f}" for digits in range(4, 17))
    return next((t for t in texts if (float(t) < min_match) == (match < min_match)), repr(match))


def bank_title(summary: dict[str, Any]) -> str:
    settings = summary["settings"]
    version = "" if summary["version"] is None else f"Version {summary['version']}: "
    return (
        f"{version}{counted(summary['templates'], 'template')} at minimal match "
        f"{settings['min_match']:g}, method {settings['method']}"
    )


def bank_rows(summary: dict[str, Any]) -> Rows:
    """`Bank.summary()` as labelled lines."""
    times = summary["stage_times"]
    stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in times.items())
    return [
        *setting_rows(summary["settings"], summary["noise"]),
        ("Monte Carlo", describe_sample(summary["coverage"])),
        ("Deepest holes", describe_holes(summary["deepest_holes"])),
        (
            "Proper volume",
            f"{summary['proper_volume']:,.1f}, or {summary['triangular_reference']:,.0f} "
            "templates on the metric's hexagonal lattice",
        ),
        ("Time", f"{sum(times.values()):.1f} s ({stages})"),
    ]


def setting_rows(settings: dict[str, Any], noise: str) -> Rows:
    limits = (option.name for option in fields(Settings) if option.metadata["group"] == "region")
    band = f"{settings['f_low']:g} to {settings['f_upper']:g} Hz"
    return [
        ("Noise", noise),
        ("Region", " ".join(f"{flag(key)} {settings[key]:g}" for key in limits if key in settings)),
        ("Waveform", f"TaylorF2, {settings['pn_order']:g}PN, {band}, {settings['cutoff']} cutoff"),
    ]


def describe_share(share: dict[str, Any]) -> str:
    return f"{100 * share['share_below']:.2f}% ± {100 * share['share_below_error']:.2f}%"


def describe_sample(sample: dict[str, Any]) -> str:
    return (
        f"{sample['below']:,} of {sample['signals']:,} below ({describe_share(sample)}), "
        f"worst {sample['worst']:.4f}, 99% reach {sample['effective_min_match']:.4f}"
    )


def describe_holes(holes: dict[str, Any]) -> str:
    mass1, mass2 = holes["worst_masses"]
    return (
        f"{holes['below']:,} below, worst {holes['worst']:.4f} at masses {mass1:.5g}, {mass2:.5g}"
    )
