"""`tbank export`: write a bank in a pipeline's format."""

import argparse
from typing import Any

from tbank_dask.cli import options
from tbank_dask.cli.output import emit, note
from tbank_dask.report.wording import counted


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "export",
        help="write a stored bank, or a bank file, as PyCBC HDF5, LIGO_LW XML or CSV",
        description="Write a bank for a search. The extension picks the format.",
        epilog="example: tbank export bank.zarr bank.hdf --split 8",
    )
    options.add_bank(parser)
    parser.add_argument("file", metavar="FILE", help=".hdf, .h5, .hdf5, .xml, .xml.gz or .csv")
    options.add_version(parser)
    parser.add_argument("--split", type=int, metavar="N", help="write N files of equal cost")
    parser.add_argument(
        "--split-by", metavar="mchirp|duration", help="give each file a range of this, not a mix"
    )
    parser.add_argument(
        "--split-at",
        type=lambda text: text.split(","),
        metavar="X,Y",
        help="the borders of those ranges, in place of --split",
    )
    parser.add_argument(
        "--join",
        action="append",
        default=[],
        metavar="BANK",
        help="add this bank's templates, each with its own band and model; may be repeated",
    )
    parser.add_argument(
        "--output-f-final",
        action="store_true",
        help="make each waveform end where it did when the bank was placed, even beyond ISCO",
    )
    parser.add_argument(
        "--approximant",
        metavar="NAME",
        help="the model to name in the file, a rule such as 'SPAtmplt:mtotal<4 IMRPhenomD:else', "
        "or none (default: the one the bank was placed with)",
    )
    parser.add_argument(
        "--f-low",
        type=float,
        metavar="X",
        help="start for templates to which a file gives none, Hz",
    )
    options.add_json(parser)
    parser.set_defaults(run=export)


def export(args: argparse.Namespace) -> int:
    from tbank_dask.api import open_bank
    from tbank_dask.io.banks.writing.export import check_export_target
    from tbank_dask.io.banks.writing.splitting import Split
    from tbank_dask.run.exporting import write_export
    from tbank_dask.run.inputs.options import check_apart
    from tbank_dask.run.joining import join

    check_export_target(args.file)
    bank = open_bank(args.store, version=args.version, max_file_mb=args.max_file_mb)
    subject, f_low = f"version {bank.version}" if bank.version else args.store, args.f_low
    said: list[str] = []
    if args.join:
        check_apart(args.file, [args.store, *args.join])
        others = [open_bank(each, max_file_mb=args.max_file_mb) for each in args.join]
        (bank, said), subject = join([bank, *others], f_low), f"{1 + len(others)} banks"
        f_low = None
    split = Split(args.split, args.split_by, args.split_at)
    choices = {"f_final": args.output_f_final, "approximant": args.approximant}
    paths, notes = write_export(bank, args.file, split=split, f_low=f_low, **choices)
    files = [str(path) for path in paths]
    where = files[0] if len(files) == 1 else f"{len(files)} files, {files[0]} to {files[-1]}"
    emit(
        args,
        {"templates": len(bank), "version": bank.version, "files": files},
        f"Wrote {counted(len(bank), 'template')} of {subject} to {where}",
    )
    note(args, said + notes)
    return 0
