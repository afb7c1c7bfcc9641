"""`tbank verify`: check any bank with exact matches."""

import argparse
import sys
from typing import Any

from tbank_dask.cli import options
from tbank_dask.cli.output import describe_verdict, emit, note
from tbank_dask.errors import InputError, RunError
from tbank_dask.files.run_file import CLUSTER_KEYS, SETTING_KEYS, run_options
from tbank_dask.records import Sample
from tbank_dask.report.wording import verdict_title

BELOW_MINIMAL_MATCH = 1


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "verify",
        help="check a stored bank, or anyone's bank file",
        usage="%(prog)s BANK [RUN.toml] [flags]",
        description="Check a bank with exact matches, at random signals and at its deepest holes. "
        "The bank's own settings apply unless flags override them. "
        "Exits with 1 if any match, or more than --max-share-below of them, is below the "
        "minimal match.",
        epilog="example: tbank verify bank.zarr --asd-file today.txt --cutoff isco",
    )
    parser.add_argument("bank", metavar="BANK", help="a Zarr store, or an HDF5, XML or CSV bank")
    options.add_version(parser)
    for name in ("tau0", "tau3"):
        parser.add_argument(
            f"--{name}-window",
            type=float,
            nargs=2,
            metavar=("LOW", "HIGH"),
            help=f"only signals with {name} in this range, in seconds",
        )
    parser.add_argument(
        "--below",
        type=float,
        action="append",
        default=[],
        metavar="MATCH",
        help="also give the share of signals below this match; may be repeated",
    )
    parser.add_argument(
        "--signal-file",
        metavar="FILE",
        help="your own signals, in place of a region: XML, HDF5, CSV",
    )
    parser.add_argument(
        "--signal-approximant",
        metavar="NAME",
        help="the signals' model (default: their file's, --approximant, or the templates')",
    )
    parser.add_argument(
        "--match-file", metavar="FILE", help="write each signal's best match to this .csv or .hdf"
    )
    parser.add_argument("--report", metavar="FILE.html", help="write a page of the findings")
    options.add_json(parser)
    options.add_settings(parser)
    options.add_cluster(parser)
    parser.set_defaults(run=verify)


def verify(args: argparse.Namespace) -> int:
    from tbank_dask import api
    from tbank_dask.inputs.bank_under_check import load_check
    from tbank_dask.inputs.options import search_options

    for match in args.below:
        if not 0 < match <= 1:
            raise InputError(f"--below is {match:g}; it must be a match from 0 to 1, such as 0.98.")
    values = options.values_from(args)
    cluster = {key: value for key, value in run_options(values).items() if key in CLUSTER_KEYS}
    given = {key: values[key] for key in SETTING_KEYS if key in values}
    checked = load_check(
        args.bank,
        given,
        version=args.version,
        signal_file=args.signal_file,
        signal_approximant=args.signal_approximant,
    )
    search = search_options(checked, args.tau0_window, args.tau3_window)
    api.check_outputs(checked, args.match_file, args.report)
    note(args, [*checked.noise.notes, *checked.notes])

    from tbank_dask.cluster.dask_runner import open_runner
    from tbank_dask.pipeline import early_warnings

    note(args, early_warnings(checked.settings))
    with open_runner(**cluster, progress=sys.stderr.isatty()) as runner:
        verdict = api.run_check(checked, search, runner)
    summary = checked.summary(verdict, search)
    for name, sample in verdict.populations.items():
        summary["populations"][name]["shares_below"] = [_share(sample, m) for m in args.below]
    written = [path for path in (args.match_file, args.report) if path is not None]
    try:
        api.write_outputs(checked, verdict, summary, args.match_file, args.report)
    except RunError:
        note(args, [verdict_title(summary)])  # it may have taken long to find
        raise
    text = describe_verdict(summary) + (f"\nWrote {' and '.join(written)}" if written else "")
    emit(args, {**summary, "files": written}, text)
    return 0 if verdict.passed else BELOW_MINIMAL_MATCH


def _share(sample: Sample, match: float) -> dict[str, Any]:
    figures = sample.summary(match)
    keys = ("below", "share_below", "share_below_error")
    return {"match": match, **{key: figures[key] for key in keys}}
