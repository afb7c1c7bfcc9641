"""What the commands print: one JSON object, or a few lines of text."""

import argparse
import json
import sys
from collections.abc import Iterable
from typing import Any

from tbank_dask.report import wording
from tbank_dask.report.wording import counted

LABEL_WIDTH = 15


def emit(args: argparse.Namespace, data: dict[str, Any], text: str) -> None:
    print(json.dumps(data) if args.json else text, flush=True)


def note(args: argparse.Namespace, notes: Iterable[str]) -> None:
    """Print remarks with the text, or beside the JSON on standard error."""
    for line in notes:
        print(f"Note: {line}", file=sys.stderr if args.json else sys.stdout, flush=True)


def describe_bank(summary: dict[str, Any]) -> str:
    """`Bank.summary()` as text."""
    return _table(wording.bank_title(summary), wording.bank_rows(summary))


def describe_verdict(summary: dict[str, Any]) -> str:
    """The JSON object of `tbank verify` as text."""
    rows = wording.setting_rows(summary["settings"], summary["noise"])
    for name in ("tau0", "tau3"):
        if window := summary[f"{name}_window"]:
            rows.append(("Window", f"only {name} from {window[0]:g} to {window[1]:g} s"))
    if summary["sample_rate"]:
        rows.append(("Time shifts", f"whole samples at {summary['sample_rate']:g} Hz"))
    for name, sample in summary["populations"].items():
        rows.append((name.replace("_", " ").capitalize(), wording.describe_sample(sample)))
        for share in sample["shares_below"]:
            percent = wording.describe_share(share)
            rows.append(("", f"{share['below']:,} below {share['match']:g} ({percent})"))
    rows.append(("Deepest holes", wording.describe_holes(summary["deepest_holes"])))
    outcome = "Passed" if summary["passed"] else "Failed"
    title = (
        f"{outcome}: {counted(summary['templates'], 'template')}, {summary['below']:,} of "
        f"{counted(summary['signals'], 'signal')} below {summary['min_match']:g}, "
        f"worst match {wording.describe_match(summary['worst'], summary['min_match'])}"
    )
    return _table(title, rows)


def _table(title: str, rows: wording.Rows) -> str:
    return "\n".join([title, *(f"  {label:<{LABEL_WIDTH}}{text}" for label, text in rows)])
