"""`tbank restore`: make an earlier version current again."""

import argparse
from typing import Any

from tbank_dask.cli import options
from tbank_dask.cli.output import emit, note
from tbank_dask.report.wording import counted


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "restore",
        help="make an earlier version current again",
        description="Make a stored version the current one. No version is removed.",
        epilog="example: tbank restore bank.zarr --version 3",
    )
    parser.add_argument("store", metavar="STORE", help="a Zarr store")
    parser.add_argument(
        "--version", type=int, required=True, metavar="N", help="the version to make current"
    )
    options.add_json(parser)
    parser.set_defaults(run=restore)


def restore(args: argparse.Namespace) -> int:
    from tbank_dask.io.store.versions import Store

    store = Store(args.store)
    bank = store.restore(args.version)
    text = f"Version {bank.version} of {args.store} is current: {counted(len(bank), 'template')}."
    emit(args, {"store": args.store, "version": bank.version, "templates": len(bank)}, text)
    for export in store.history(1, ["exported"]):
        if export.version != bank.version:
            stale = f"the watcher's bank file holds version {export.version} until its next good"
            note(args, [f"{stale} check. `tbank export` replaces it now."])
    return 0
