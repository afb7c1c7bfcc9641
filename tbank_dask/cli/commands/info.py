"""`tbank info`: show a bank file, or a stored bank and the store's history."""

import argparse
from dataclasses import asdict
from typing import Any

from tbank_dask.cli import options
from tbank_dask.cli.output import describe_bank, describe_unchecked, emit, note
from tbank_dask.errors import InputError
from tbank_dask.report.wording import counted

HISTORY_LINES = 10
CHANGES = ("built", "topped-up", "restored")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "info",
        help="show a stored bank and its history, or a bank file",
        description="Check a version's checksums, and show its figures and the store's history. "
        "Of a bank file, show what it holds; that checks no coverage.",
        epilog="example: tbank info bank.zarr --version 3",
    )
    options.add_bank(parser)
    options.add_version(parser)
    parser.add_argument(
        "--history",
        type=int,
        default=HISTORY_LINES,
        metavar="N",
        help="how many of the last decisions to show (default %(default)s)",
    )
    parser.add_argument(
        "--changes", action="store_true", help="show only decisions that changed the current bank"
    )
    options.add_json(parser)
    options.add_verbose(parser)
    parser.set_defaults(run=info)


def info(args: argparse.Namespace) -> int:
    from tbank_dask.io.store.unfinished import unfinished_builds
    from tbank_dask.io.store.versions import Store, spans
    from tbank_dask.run.inputs.given_bank import is_bank_file

    if args.history < 0:
        raise InputError(f"--history is {args.history}; it must be 0 or more.")
    if is_bank_file(args.store):
        return _file_info(args)
    store = Store(args.store)
    empty, builds = store.current() is None, unfinished_builds(args.store)
    unfinished = {"unfinished": [build._asdict() for build in builds]}
    if empty and builds and args.json:  # before the error that reading it gives
        emit(args, {"store": args.store, "current": None, **unfinished}, "")
    summary = store.read(args.version).summary()
    current, versions, check = store.current(), store.versions(), store.last_good_check()
    decisions = store.history(args.history, CHANGES if args.changes else None)
    history = [asdict(decision) for decision in decisions]
    lines = [
        describe_bank(summary, verbose=args.verbose),
        f"That is version {summary['version']} of {args.store}",
        f"  Versions       {spans(versions)}; the current one is {current}",
        f"  Last check     {f'{check.time}, version {check.version} good' if check else 'none'}",
        *(f"  Unfinished     {build.describe()}" for build in builds),
    ]
    if history:
        lines += ["History", *(f"  {describe_decision(entry)}" for entry in history)]
    data = {
        **summary,
        "store": args.store,
        "current": current,
        "versions": versions,
        "last_good_check": check and check.time,
        "history": history,
        **unfinished,
    }
    emit(args, data, "\n".join(lines))
    return 0


def _file_info(args: argparse.Namespace) -> int:
    from tbank_dask.api import open_bank
    from tbank_dask.report.unchecked import summary_of

    summary = summary_of(open_bank(args.store, version=args.version, max_file_mb=args.max_file_mb))
    emit(args, summary, describe_unchecked(summary))
    note(args, summary["notes"])
    return 0


def describe_decision(entry: dict[str, Any]) -> str:
    """An entry of the history as one line."""
    count = entry["figures"].get("templates")
    size = "" if count is None else f" ({counted(count, 'template')})"
    subject = "" if entry["action"] == "failed" else f" version {entry['version']}{size}"
    notes = [*entry["figures"].get("noise_notes", []), *entry["figures"].get("notes", [])]
    text = ". ".join([entry["reason"], *(note.rstrip(".") for note in notes[:-1]), *notes[-1:]])
    return f"{entry['time']}  {entry['action']}{subject}: {text}"
