"""What the commands print: one JSON object, or a few lines of text."""

import argparse
import json
import sys
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from tbank_dask.errors import flag
from tbank_dask.settings import Settings

LABEL_WIDTH = 15


def emit(args: argparse.Namespace, data: dict[str, Any], text: str) -> None:
    print(json.dumps(data) if args.json else text, flush=True)


def note(args: argparse.Namespace, notes: Iterable[str]) -> None:
    """Print remarks with the text, or beside the JSON on standard error."""
    for line in notes:
        print(f"Note: {line}", file=sys.stderr if args.json else sys.stdout, flush=True)


def describe_bank(summary: dict[str, Any]) -> str:
    """`Bank.summary()` as text."""
    settings, times = summary["settings"], summary["stage_times"]
    version = "" if summary["version"] is None else f"Version {summary['version']}: "
    stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in times.items())
    rows = [
        *_setting_rows(settings, summary["noise"]),
        ("Monte Carlo", _describe_sample(summary["coverage"])),
        ("Deepest holes", _describe_holes(summary["deepest_holes"])),
        (
            "Proper volume",
            f"{summary['proper_volume']:,.1f}, or {summary['triangular_reference']:,.0f} "
            "templates on the metric's hexagonal lattice",
        ),
        ("Time", f"{sum(times.values()):.1f} s ({stages})"),
    ]
    title = (
        f"{version}{counted(summary['templates'], 'template')} at minimal match "
        f"{settings['min_match']:g}, method {settings['method']}"
    )
    return _table(title, rows)


def describe_verdict(summary: dict[str, Any]) -> str:
    """The JSON object of `tbank verify` as text."""
    populations = summary["populations"]
    rows = _setting_rows(summary["settings"], summary["noise"])
    for name, sample in populations.items():
        rows.append((name.replace("_", " ").capitalize(), _describe_sample(sample)))
        for share in sample["shares_below"]:
            rows.append(("", f"{share['below']:,} below {share['match']:g} ({_percent(share)})"))
    rows.append(("Deepest holes", _describe_holes(summary["deepest_holes"])))
    outcome = "Passed" if summary["passed"] else "Failed"
    title = (
        f"{outcome}: {counted(summary['templates'], 'template')}, {summary['below']:,} of "
        f"{counted(summary['signals'], 'signal')} below {summary['min_match']:g}, "
        f"worst match {summary['worst']:.4f}"
    )
    return _table(title, rows)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _table(title: str, rows: list[tuple[str, str]]) -> str:
    return "\n".join([title, *(f"  {label:<{LABEL_WIDTH}}{text}" for label, text in rows)])


def _setting_rows(settings: dict[str, Any], noise: str) -> list[tuple[str, str]]:
    limits = (option.name for option in fields(Settings) if option.metadata["group"] == "region")
    band = f"{settings['f_low']:g} to {settings['f_upper']:g} Hz"
    return [
        ("Noise", noise),
        ("Region", " ".join(f"{flag(key)} {settings[key]:g}" for key in limits if key in settings)),
        ("Waveform", f"TaylorF2, {settings['pn_order']:g}PN, {band}, {settings['cutoff']} cutoff"),
    ]


def _percent(share: dict[str, Any]) -> str:
    return f"{100 * share['share_below']:.2f}% ± {100 * share['share_below_error']:.2f}%"


def _describe_sample(sample: dict[str, Any]) -> str:
    return (
        f"{sample['below']:,} of {sample['signals']:,} below ({_percent(sample)}), "
        f"worst {sample['worst']:.4f}, 99% reach {sample['effective_min_match']:.4f}"
    )


def _describe_holes(holes: dict[str, Any]) -> str:
    mass1, mass2 = holes["worst_masses"]
    return (
        f"{holes['below']:,} below, worst {holes['worst']:.4f} at masses {mass1:.5g}, {mass2:.5g}"
    )
