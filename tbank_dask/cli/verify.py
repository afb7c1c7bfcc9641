"""`tbank verify`: check any bank with exact matches."""

import argparse
import sys
from typing import Any

from tbank_dask.cli import options
from tbank_dask.cli.output import describe_verdict, emit, note
from tbank_dask.errors import InputError
from tbank_dask.files.run_file import CLUSTER_KEYS, SETTING_KEYS, run_options
from tbank_dask.records import Sample

BELOW_MINIMAL_MATCH = 1


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "verify",
        help="check a stored bank, or anyone's bank file",
        usage="%(prog)s BANK [RUN.toml] [flags]",
        description="Check a bank with exact matches, at random signals and at its deepest holes. "
        "The bank's own settings apply unless flags override them. "
        "Exits with 1 if any match is below the minimal match.",
        epilog="example: tbank verify bank.zarr --asd-file today.txt --cutoff isco",
    )
    parser.add_argument("bank", metavar="BANK", help="a Zarr store, or an HDF5, XML or CSV bank")
    options.add_version(parser)
    parser.add_argument(
        "--sample-rate",
        "--filter-sample-rate",
        type=float,
        metavar="HZ",
        help="shift in time by whole samples only, as a search does",
    )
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
    options.add_json(parser)
    options.add_settings(parser)
    options.add_cluster(parser)
    parser.set_defaults(run=verify)


def verify(args: argparse.Namespace) -> int:
    from tbank_dask.verify_inputs import load_subject, search_options

    for match in args.below:
        if not 0 < match <= 1:
            raise InputError(f"--below is {match:g}; it must be a match from 0 to 1, such as 0.98.")
    values = options.values_from(args)
    cluster = {key: value for key, value in run_options(values).items() if key in CLUSTER_KEYS}
    given = {key: values[key] for key in SETTING_KEYS if key in values}
    subject = load_subject(args.bank, given, version=args.version)
    search = search_options(subject, args.sample_rate, args.tau0_window, args.tau3_window)
    note(args, subject.notes)

    from tbank_dask import pipeline
    from tbank_dask.cluster.dask_runner import open_runner

    with open_runner(**cluster, progress=sys.stderr.isatty()) as runner:
        verdict = pipeline.check_bank(
            subject.templates, subject.settings, subject.noise, runner, **search
        )
    summary = {
        **verdict.summary(),
        **search,
        "passed": verdict.passed,
        "version": subject.version,
        "noise": subject.noise.name,
        "settings": subject.settings.to_dict(),
    }
    for name, sample in verdict.populations.items():
        summary["populations"][name]["shares_below"] = [_share(sample, m) for m in args.below]
    emit(args, summary, describe_verdict(summary))
    return 0 if verdict.passed else BELOW_MINIMAL_MATCH


def _share(sample: Sample, match: float) -> dict[str, Any]:
    figures = sample.summary(match)
    keys = ("below", "share_below", "share_below_error")
    return {"match": match, **{key: figures[key] for key in keys}}
