"""What the commands print: one JSON object, or a few lines of text."""

import argparse
import json
import sys
from collections.abc import Iterable
from typing import Any

from tbank_dask.records.plan import Plan
from tbank_dask.records.priors import PriorsSummary
from tbank_dask.records.summary import BankSummary, CheckSummary
from tbank_dask.report import plan, priors, wording

LABEL_WIDTH = 15


def emit(args: argparse.Namespace, data: dict[str, Any], text: str) -> None:
    print(json.dumps(data) if args.json else text, flush=True)


def note(args: argparse.Namespace, notes: Iterable[str]) -> None:
    """Print remarks with the text, or beside the JSON on standard error."""
    for line in notes:
        print(f"Note: {line}", file=sys.stderr if args.json else sys.stdout, flush=True)


def describe_bank(summary: BankSummary, *, verbose: bool) -> str:
    return _table(wording.bank_title(summary), wording.bank_rows(summary, verbose=verbose))


def describe_unchecked(summary: dict[str, Any]) -> str:
    """The JSON object of `tbank info` on a bank file as text."""
    from tbank_dask.report import unchecked

    rows = [*unchecked.rows(summary), ("Not checked", unchecked.caveat(summary))]
    return _table(unchecked.title(summary), rows)


def describe_verdict(summary: CheckSummary, *, verbose: bool) -> str:
    return _table(wording.verdict_title(summary), wording.verdict_rows(summary, verbose=verbose))


def describe_plans(plans: list[Plan], *, verbose: bool) -> str:
    figures = "\n  ".join([plan.title(plans), *plan.table(plans)])
    return _table(figures, plan.rows(plans, verbose=verbose))


def describe_priors(summary: PriorsSummary) -> str:
    return _table(priors.title(summary), priors.rows(summary))


def _table(title: str, rows: wording.Rows) -> str:
    return "\n".join([title, *(f"  {label:<{LABEL_WIDTH}}{text}" for label, text in rows)])
