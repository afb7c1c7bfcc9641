"""`tbank report`: show a bank on one HTML page."""

import argparse
from typing import Any

from tbank_dask.cli import options
from tbank_dask.cli.output import emit
from tbank_dask.report.page import IMAGE_FORMATS, check_report_target, write_report


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "report",
        help="show a stored bank, or a bank file, on one HTML page",
        description="Write one self-contained HTML page with the verdict, settings and plots.",
        epilog="example: tbank report bank.zarr report.html --images plots",
    )
    options.add_bank(parser)
    parser.add_argument("file", metavar="FILE", help="the .html page to write")
    options.add_version(parser)
    parser.add_argument("--images", metavar="FOLDER", help="also save each plot in this folder")
    parser.add_argument(
        "--image-format", choices=IMAGE_FORMATS, default="png", help="(default png)"
    )
    options.add_json(parser)
    parser.set_defaults(run=report)


def report(args: argparse.Namespace) -> int:
    from tbank_dask import api

    check_report_target(args.file, args.images, args.image_format)
    bank = api.open_bank(args.store, version=args.version, max_file_mb=args.max_file_mb)
    paths = write_report(bank, args.file, args.store, args.images, args.image_format)
    plots = "" if args.images is None else f", and its {len(paths) - 1} plots to {args.images}"
    subject = f"version {bank.version}" if bank.version else f"{args.store}, which was not checked,"
    emit(
        args,
        {"version": bank.version, "files": [str(path) for path in paths]},
        f"Wrote the report on {subject} to {args.file}{plots}",
    )
    return 0
