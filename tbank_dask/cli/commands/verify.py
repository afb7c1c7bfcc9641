"""`tbank verify`: check any bank with exact matches."""

import argparse
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

from tbank_dask.cli import options
from tbank_dask.cli.output import describe_verdict, emit, note
from tbank_dask.errors import InputError, RunError
from tbank_dask.io.files.run_file import CLUSTER_KEYS, SETTING_KEYS, run_options
from tbank_dask.numerics.runner import InProcess, Runner
from tbank_dask.records import Sample
from tbank_dask.records.summary import ShareAt
from tbank_dask.report.page import IMAGE_FORMATS
from tbank_dask.report.wording import verdict_title

if TYPE_CHECKING:
    from tbank_dask.run.inputs.bank_under_check import BankUnderCheck

BELOW_MINIMAL_MATCH = 1
FEW_SIGNALS = 10  # aligned ones are matched in less time than a cluster takes to start


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "verify",
        help="check a stored bank, or anyone's bank file",
        usage="%(prog)s BANK [RUN.toml] [flags]",
        description="Check a bank with exact matches, at random signals and at its deepest holes. "
        "The bank's own settings apply unless flags override them. "
        "Exits with 1 if any match, or more than --max-share-below of them, is below the "
        "minimal match; or only if --min-effective-fitting-factor is not reached. "
        "It also does if over 1% of the signals cannot be made.",
        epilog="example: tbank verify bank.zarr --asd-file today.txt --cutoff isco",
    )
    parser.add_argument("bank", metavar="BANK", help="a Zarr store, or an HDF5, XML or CSV bank")
    options.add_version(parser)
    parser.add_argument("--report", metavar="FILE.html", help="write a page of the findings")
    parser.add_argument(
        "--compare", metavar="BANK", help="also judge this bank on the same signals"
    )
    findings = parser.add_argument_group("more findings")
    findings.add_argument(
        "--below",
        type=float,
        action="append",
        default=[],
        metavar="MATCH",
        help="also give the share of signals below this match; may be repeated",
    )
    findings.add_argument(
        "--match-file", metavar="FILE", help="write each signal's best match to this .csv or .hdf"
    )
    findings.add_argument("--images", metavar="FOLDER", help="also save each plot in this folder")
    findings.add_argument(
        "--image-format", choices=IMAGE_FORMATS, default="png", help="(default png)"
    )
    signals = parser.add_argument_group("which signals")
    signals.add_argument(
        "--face-on",
        action="store_true",
        help="draw aligned, face-on signals even if --signal-approximant precesses or has higher "
        "modes",
    )
    signals.add_argument(
        "--use-sky-location", action="store_true", help="let each signal's place in the sky count"
    )
    for name in ("tau0", "tau3"):
        signals.add_argument(
            f"--{name}-window",
            type=float,
            nargs=2,
            metavar=("LOW", "HIGH"),
            help=f"only signals with {name} in this range, in seconds",
        )
    options.add_population(parser)
    options.add_json(parser)
    options.add_verbose(parser)
    options.add_settings(parser, also_common=("signal_file", "signal_approximant", "signals"))
    options.add_cluster(parser)
    parser.set_defaults(run=verify)


def verify(args: argparse.Namespace) -> int:
    from tbank_dask.report.outputs import Outputs
    from tbank_dask.run.inputs.bank_under_check import load_check

    for match in args.below:
        if not 0 < match <= 1:
            raise InputError(f"--below is {match:g}; it must be a match from 0 to 1, such as 0.98.")
    values = options.values_from(args)
    run = run_options(values)
    cluster = {key: run[key] for key in CLUSTER_KEYS if key in run}
    given = {key: values[key] for key in SETTING_KEYS if key in values}
    checked = load_check(
        args.bank,
        given,
        version=args.version,
        tau0_window=args.tau0_window,
        tau3_window=args.tau3_window,
        compare=args.compare,
        face_on=args.face_on,
        use_sky_location=args.use_sky_location,
        population=run.get("population"),
        population_file=run.get("population_file"),
        verbatim=args.match_file is not None,
    )
    outputs = Outputs(args.match_file, args.report, args.images, args.image_format)
    outputs.check(checked)

    from tbank_dask.run.checking import run_check, with_population
    from tbank_dask.run.pipeline import early_warnings

    checked = with_population(checked)
    note(args, [*checked.noise.notes, *checked.notes, *early_warnings(checked.settings)])
    with _runner_for(checked, cluster) as runner:
        verdict = outputs.completed(run_check(checked, runner), runner)
    summary = verdict.summary()
    for name, sample in verdict.populations.items():
        summary["populations"][name]["shares_below"] = [_share(sample, m) for m in args.below]
    written = [path for path in (args.match_file, args.report) if path is not None]
    try:
        images = outputs.write(checked, verdict, summary)
    except RunError:
        note(args, [verdict_title(summary)])  # it may have taken long to find
        raise
    text = describe_verdict(summary, verbose=args.verbose)
    text += f"\nWrote {' and '.join(written)}" if written else ""
    text += f", and its {len(images)} plots to {args.images}" if images else ""
    emit(args, {**summary, "files": [*written, *map(str, images)]}, text)
    return 0 if verdict.passed else BELOW_MINIMAL_MATCH


def _runner_for(
    checked: "BankUnderCheck", cluster: dict[str, Any]
) -> AbstractContextManager[Runner]:
    few = checked.signals is not None and len(checked.signals) <= FEW_SIGNALS
    if few and not checked.by_review and all(value is None for value in cluster.values()):
        return nullcontext(InProcess())
    from tbank_dask.cluster.dask_runner import open_runner

    return open_runner(**cluster, progress=sys.stderr.isatty())


def _share(sample: Sample, match: float) -> ShareAt:
    share, error = sample.share_below(match)
    below = sample.below(match)
    return {"match": match, "below": below, "share_below": share, "share_below_error": error}
