"""`tbank watch`: keep a bank current as its noise curve changes."""

import argparse
import sys
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial
from typing import Any

from tbank_dask.cli import options
from tbank_dask.cli.commands.info import describe_decision
from tbank_dask.cli.output import emit
from tbank_dask.cluster.progress import logged
from tbank_dask.errors import InputError, RunError, Stopped
from tbank_dask.io.files.run_file import Run

EVERY_SECONDS = 15 * 60
EXAMPLE = """example: tbank watch run.toml --asd-file 'noise/H1-*.txt' -o bank.zarr
--export bank.hdf --every 15m --keep 20"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "watch",
        help="keep a bank current as the noise changes",
        usage="%(prog)s [RUN.toml] [flags] -o STORE [--every TIME | --once]",
        description="Follow a noise file, or the newest match of a quoted glob. Check the current "
        "bank against each new curve, and rebuild it or top it up when that is worth it.",
        epilog=EXAMPLE,
    )
    options.add_output(parser)
    when = parser.add_mutually_exclusive_group()
    when.add_argument("--every", metavar="TIME", help="such as 90s, 15m or 2h (default 15m)")
    when.add_argument("--once", action="store_true", help="check once and exit, for cron")
    acting = parser.add_argument_group("when and how to act")
    acting.add_argument(
        "--tolerance",
        metavar="X",
        help="act when the worst match, or the figure of another goal, is more than this too "
        "low (default 0.002)",
    )
    acting.add_argument(
        "--top-up",
        action="store_true",
        default=None,
        help="close holes by adding templates, and keep the others with their ids and hashes",
    )
    acting.add_argument(
        "--min-saving",
        metavar="X",
        help="rebuild when a fresh bank is smaller by more than this share "
        "(default 0.05; 0.5 with --top-up)",
    )
    acting.add_argument(
        "--accept-better-noise",
        action="store_true",
        default=None,
        help="use a curve that is implausibly better than the last that a person chose",
    )
    acting.add_argument(
        "--keep", metavar="N", help="keep only the newest N and the current version"
    )
    parser.add_argument(
        "--export", metavar="FILE", help="keep this .hdf, .xml or .csv file current"
    )
    options.add_priors(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object for each check")
    options.add_settings(parser)
    options.add_cluster(parser)
    parser.set_defaults(run=watch)


def watch(args: argparse.Namespace) -> int:
    from tbank_dask.watch.service import stoppable

    try:
        with stoppable():
            (_once if args.once else _serve)(args, options.run_from(args))
    except Stopped:
        if args.once:
            raise RunError("stopped before the check was done. The store is whole.") from None
        _log("stopped")
    return 0


def _once(args: argparse.Namespace, run: Run) -> None:
    from tbank_dask.watch.decision import check_setup

    check_setup(run)
    _show(args, _check(run))


def _check(run: Run) -> dict[str, Any]:
    from tbank_dask.watch.decision import tick

    with logged():
        return asdict(tick(run))


def _serve(args: argparse.Namespace, run: Run) -> None:
    import zarr  # noqa: F401  (loaded once here, and not by every tick)

    from tbank_dask.watch.decision import check_setup
    from tbank_dask.watch.service import isolated, ticks

    every = run.every or EVERY_SECONDS
    isolated(partial(check_setup, run))
    _log(f"watching for {run.store}, every {every:g} s")
    for _ in ticks(every):
        try:
            decision = isolated(partial(_check, run))
        except (InputError, RunError) as error:
            _log(f"failed, and will try again: {error}")
        else:
            _show(args, decision)


def _show(args: argparse.Namespace, decision: dict[str, Any]) -> None:
    decision["time"] = _now()
    emit(args, decision, describe_decision(decision))


def _log(message: str) -> None:
    print(f"{_now()}  {message}", file=sys.stderr, flush=True)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
